# Lets a verb that trains nothing take any recipe. It ignores the recipe's model and training keys.
defaults:
  - model: null
  - recipe/signal: null

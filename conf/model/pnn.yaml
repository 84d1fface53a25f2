name: pnn
spread: null  # the distance at which the kernel is 0.5
bandwidth: null  # the kernel's SD, in place of spread. Without either, Scott's rule sets it
class_weight: balanced  # how much each class counts: balanced, null for equal examples, or a weight for each class

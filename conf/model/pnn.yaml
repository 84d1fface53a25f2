name: pnn
spread: null  # the distance at which the kernel is 0.5
bandwidth: null  # or the kernel's SD; Scott's rule if both are left out
class_weight: balanced  # null, or a weight for each class

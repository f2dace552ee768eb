"""The published methods. A module that is one is named after its stage and the method's name."""

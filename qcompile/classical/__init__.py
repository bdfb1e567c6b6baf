"""The engines that value a model, a folder each, and the laws and answers that they share."""

"""What the examples share: data sets, turned images, classifiers and the picture."""

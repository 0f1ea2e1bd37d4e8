"""`psept train`: from labelled images to a saved classifier. Only its flags and files are public.

`inputs` loads the images, from `datasets` or `folders`. `fitting` trains by name: with `svm` and
scikit-learn, or through `network`, whose `loop` varies the images by `augmentation` and keeps a
`checkpoint`. `report` and `picture` show the result, and `command` joins all these.
"""

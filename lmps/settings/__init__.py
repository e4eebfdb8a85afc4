"""Every setting, declared once with its type, default, check and help.

A config's schema, the commands' options, and the signatures of the functions and of the estimator
are all made from these declarations. To add a setting, add a field to one of the classes, and use
it. Nothing here imports NumPy, so that `lmps --help` is quick.
"""

"""The tree inspector and the dialogs' own widgets: Qt only. `core/review` does the computing."""

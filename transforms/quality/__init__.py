"""Whether tonight's inputs can be trusted, alone and against the last good ones."""

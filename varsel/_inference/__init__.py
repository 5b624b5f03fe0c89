"""How sure a selection is: by the weights of other models, and by repeating the search on parts of the rows."""

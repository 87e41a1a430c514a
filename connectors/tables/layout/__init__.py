"""Tables that are laid out for people: titles, totals, pivots, headings and groups."""

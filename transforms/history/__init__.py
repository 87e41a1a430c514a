"""History by day. In: its lines and the ignored days. Out: demand net of returns, and which days are known."""

"""Placed orders as drafts in an ERP: one module for each kind of target. Nothing here confirms or sends."""

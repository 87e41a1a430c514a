"""What to write to an ERP. In: `Parameters`, the ERP's rows and the last `JournalRows`. Out: the next ones."""

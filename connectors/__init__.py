"""The outside: users' files, the parameter store and each ERP."""

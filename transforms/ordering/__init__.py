"""The stage Proposal. In: the Policy and today's stock. Out: orders, run-outs and excess."""

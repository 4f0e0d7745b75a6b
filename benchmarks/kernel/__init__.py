"""The kernel against other particle filters, on one workload."""

"""What lies behind `with pool.slot():`: waiting in line, leaving it, and settling up."""

"""Downloads of missing inputs, through their providers' own clients."""

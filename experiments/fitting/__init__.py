"""From a table of counts to parameters with honest intervals."""

"""From files to dated series to the aligned arrays of one spec."""

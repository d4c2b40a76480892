"""The PC's side of the wire: ports, deadlines and reopening."""

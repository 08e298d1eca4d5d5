"""Live traffic: users' own connections, datagrams and IP packets, as records on the link layer."""

"""Everything that crosses between processes. Read these modules to learn the protocol.

`control` has the heartbeats and the calls that start and end a run, `setups` what a process is told
of it, and `reports` what a process tells and asks the orchestrator as it goes. `samples` has the
header of a frame of samples, and `links` what is said of live traffic.
"""

"""Compile every kernel into its cache now: python -m diamondlab.warm."""

import diamondlab

if __name__ == "__main__":
    for strategy in ("lattice-relay", "multiply", "amplify", "amplify-uncoded", "auto"):
        snr_db = {"A1": 45, "1B": 45, "B1": 20, "1A": 20}
        scenario = {"blocks": 1, "strategy": strategy, "channel": {"snr_db": snr_db}}
        diamondlab.run(scenario, in_process=True)

"""Put torque from a device with its own clock on the EMG clock."""

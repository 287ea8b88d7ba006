"""The time axis in any calendar: finding it, its periods, and what each sample stands for."""

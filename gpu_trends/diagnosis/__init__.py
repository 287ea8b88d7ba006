"""What `gpu-trends doctor` and `gpu-trends bench` find out about the machine that they run on."""

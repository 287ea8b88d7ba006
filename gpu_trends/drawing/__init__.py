"""Results as pictures, for the screen and for paper alike. `gpu_trends.views` is its front."""

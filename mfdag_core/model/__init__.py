"""The latent-coefficient model: parameters, posterior, M-step updates and the EM loop."""

"""The stages that compute fluxes on the terrain."""

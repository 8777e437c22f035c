"""Reads [inputs.shortwave], in any of its formats, as views of the sky on one regular grid."""

//! Draws to bands, forecasts and scenario contrasts.

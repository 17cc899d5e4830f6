//! Identifiability, validation, sensitivity, equilibria and control.

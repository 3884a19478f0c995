//! End-to-end tests across the filch crates.

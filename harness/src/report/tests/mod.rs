//! Reports of fixed results.

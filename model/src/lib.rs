//! Queueing models and a simulator for the filch thread pool.

#![forbid(unsafe_code)]

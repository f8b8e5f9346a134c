//! Headphone corrections by name, from AutoEQ's published results. The daemon uses none of this.

mod download;
pub mod index;
pub mod search;
pub mod store;

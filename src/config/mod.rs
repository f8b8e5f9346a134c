//! Settings: what they are, where they come from, and what is remembered between runs.

pub mod assets;
mod boards;
mod device;
pub mod file;
pub mod folders;
pub mod keys;
mod layer;
pub mod location;
pub mod save;
mod setting;
mod settings;
pub mod state;
mod toml;
mod values;

pub use device::DeviceId;
pub use layer::Layer;
pub use setting::Setting;
pub use settings::{Backend, Capture, DefaultLayout, DeviceKind, Routing, Settings};
pub use values::mounting_text;

//! The public library: a thin, stable face on the engine.
#![warn(missing_docs)]

mod equalizer;
mod error;
mod handle;
mod head;
mod orientation;
mod renderer;

pub use equalizer::Equalizer;
pub use error::Error;
pub use handle::RendererHandle;
pub use head::Head;
pub use orientation::Orientation;
pub use renderer::Renderer;

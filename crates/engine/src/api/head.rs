use std::sync::Arc;

use super::error::Error;
use crate::hrtf::HeadModel;

/// A measured head. Clones share its data.
#[derive(Clone)]
pub struct Head(pub(super) Arc<HeadModel>);

impl Head {
    /// The built-in Neumann KU100 dummy head.
    pub fn builtin() -> Result<Self, Error> {
        Ok(Self::from_model(HeadModel::builtin().map_err(Error::new)?))
    }

    #[doc(hidden)]
    pub fn from_model(model: HeadModel) -> Self {
        Self(Arc::new(model))
    }
}

impl AsRef<Head> for Head {
    fn as_ref(&self) -> &Head {
        self
    }
}

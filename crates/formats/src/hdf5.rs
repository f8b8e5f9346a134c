//! What heads and rooms share of SOFA: HDF5 variables, attributes and coordinates.

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Context, Result, anyhow, bail, ensure};
use glam::Vec3A;
use hdf5_reader::{Attribute, Dataset, Datatype, H5Type, Hdf5File, SliceInfo};
use outhead_engine::geometry::direction;

pub fn is_hdf5(start: &[u8]) -> bool {
    [0, 512, 1024, 2048, 4096].iter().any(|&at| start.get(at..at + 4) == Some(b"\x89HDF"))
}

/// The reader can panic on a damaged file.
pub fn with_file<T, E: Display>(
    open: impl FnOnce() -> Result<Hdf5File, E>,
    work: impl FnOnce(&Hdf5File) -> Result<T>,
) -> Result<T> {
    let read = || work(&open().map_err(|error| anyhow!("not a SOFA file, or a damaged one ({error})"))?);
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(anyhow!("its HDF5 structure is damaged")))
}

pub fn responses(file: &Hdf5File) -> Result<Dataset> {
    if file.dataset("Data.Real").is_ok() {
        bail!("it holds spectra (Data.Real), which are not supported; use its version with impulse responses");
    }
    variable(file, "Data.IR")
}

pub fn global_text(file: &Hdf5File, name: &str) -> Option<String> {
    text(file.root_group().and_then(|root| root.attribute(name)).ok())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Coordinates {
    Cartesian,
    Degrees,
    Radians,
}

impl Coordinates {
    pub fn of(dataset: &Dataset, name: &str) -> Result<Self> {
        let [kind, units] =
            ["Type", "Units"].map(|name| text(dataset.attribute(name).ok()).unwrap_or_default().to_lowercase());
        let spherical = if units.starts_with("rad") { Self::Radians } else { Self::Degrees };
        match kind.as_str() {
            "spherical" => Ok(spherical),
            "cartesian" => Ok(Self::Cartesian),
            "" if units.starts_with('m') || units.is_empty() && name != "SourcePosition" => Ok(Self::Cartesian),
            "" if !units.is_empty() => Ok(spherical),
            _ => bail!("{name} has the Type \"{kind}\", not \"spherical\" or \"cartesian\""),
        }
    }

    /// SOFA has x ahead and y to the left, and counts azimuth to the left.
    pub fn position(self, [a, b, c]: [f32; 3]) -> Vec3A {
        match self {
            Self::Cartesian => Vec3A::new(-b, a, c),
            Self::Degrees => direction(-a, b) * c,
            Self::Radians => direction(-a.to_degrees(), b.to_degrees()) * c,
        }
    }

    /// The same, but angles with no distance count as a metre away.
    pub fn towards(self, [a, b, c]: [f32; 3]) -> Vec3A {
        self.position([a, b, if self == Self::Cartesian || c > 0.0 { c } else { 1.0 }])
    }
}

/// netCDF marks missing values with 1e37.
pub fn is_plausible(value: f32) -> bool {
    value.abs() < 1e12
}

pub fn variable(file: &Hdf5File, name: &str) -> Result<Dataset> {
    file.dataset(name).map_err(|error| anyhow!("the SOFA variable {name} is missing or damaged ({error})"))
}

fn text(attribute: Option<Attribute>) -> Option<String> {
    let text = attribute?.read_string().ok()?;
    Some(text.trim_matches(['\0', ' ', '\n']).to_owned()).filter(|text| !text.is_empty())
}

/// Reads a variable that must have one of the given lengths.
pub fn small_variable(file: &Hdf5File, name: &str, lengths: &[usize]) -> Result<Vec<f32>> {
    let dataset = variable(file, name)?;
    let fits = dataset.num_elements().is_ok_and(|length| lengths.contains(&(length as usize)));
    ensure!(fits, "{name} has the shape {:?}, which does not fit Data.IR", dataset.shape());
    let values = read(&dataset, None).with_context(|| format!("{name} cannot be read"))?;
    ensure!(values.iter().copied().all(is_plausible), "{name} holds a value that is missing or not a number");
    Ok(values)
}

pub fn read(dataset: &Dataset, part: Option<&SliceInfo>) -> Result<Vec<f32>> {
    fn read_as<T: H5Type + Copy>(
        dataset: &Dataset,
        part: Option<&SliceInfo>,
        convert: fn(T) -> f32,
    ) -> Result<Vec<f32>> {
        let array = part.map_or_else(|| dataset.read_array::<T>(), |part| dataset.read_slice::<T>(part))?;
        Ok(array.iter().copied().map(convert).collect())
    }
    match *dataset.dtype() {
        Datatype::FloatingPoint { size: 8, .. } => read_as(dataset, part, |value: f64| value as f32),
        Datatype::FloatingPoint { size: 4, .. } => read_as(dataset, part, |value: f32| value),
        Datatype::FixedPoint { size: 8, signed: true, .. } => read_as(dataset, part, |value: i64| value as f32),
        Datatype::FixedPoint { size: 4, signed: true, .. } => read_as(dataset, part, |value: i32| value as f32),
        Datatype::FixedPoint { size: 4, signed: false, .. } => read_as(dataset, part, |value: u32| value as f32),
        Datatype::FixedPoint { size: 2, signed: true, .. } => read_as(dataset, part, |value: i16| f32::from(value)),
        ref other => bail!("its number type is not supported ({other:?})"),
    }
}

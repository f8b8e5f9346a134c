//! SOFA files in many storage forms, made here by netCDF's own ncgen.

use outhead_engine::dsp::biquad::{Design, Shape, filtered};
use outhead_engine::dsp::frames::Timing;
use outhead_engine::dsp::simd::pair_at;
use outhead_engine::geometry::direction;
use outhead_engine::hrtf::{HeadModel, Place};
use outhead_formats::read_sofa;

use crate::support::desktop::Desktop;
use crate::support::signal::*;
use crate::support::*;

/// A ball for a head: each ear hears a short click, later and quieter on the far side.
#[derive(Clone)]
struct File {
    rate: u32,
    taps: usize,
    number_type: &'static str,
    storage: &'static str,
    elevations: &'static [f32],
    radii: &'static [f32],
    is_cartesian: bool,
    has_delay_field: bool,
    echo: f32,
    is_mirrored: bool,
}

const PLAIN: File = File {
    rate: RATE,
    taps: 96,
    number_type: "double",
    storage: "_DeflateLevel = 1; _Shuffle = \"true\"",
    elevations: &[-30.0, 0.0, 40.0],
    radii: &[1.5],
    is_cartesian: false,
    has_delay_field: false,
    echo: 0.0,
    is_mirrored: false,
};

impl File {
    fn write(&self, home: &Desktop, name: &str) {
        let (mut positions, mut responses, mut delays) = (Vec::new(), Vec::new(), Vec::new());
        for (&radius, &elevation, step) in self
            .radii
            .iter()
            .flat_map(|r| self.elevations.iter().flat_map(move |e| (0..24).map(move |step| (r, e, step))))
        {
            let (leftward, towards) = (15.0 * step as f32, direction(-15.0 * step as f32, elevation));
            positions.extend(if self.is_cartesian {
                [towards.y, -towards.x, towards.z].map(|axis| axis * radius)
            } else {
                [leftward, elevation, radius]
            });
            for nearness in [-towards.x, towards.x].map(|x| if self.is_mirrored { -x } else { x }) {
                let delay = (20.0 - 15.0 * nearness).round() as usize * (self.rate / RATE) as usize;
                let mut response = vec![0.0; self.taps];
                response[if self.has_delay_field { 4 } else { 4 + delay }] = 1.0 + 0.75 * nearness / radius;
                response[self.taps * 3 / 4] += self.echo;
                responses.extend(response);
                delays.push(if self.has_delay_field { delay as f32 } else { 0.0 });
            }
        }
        let list = |values: &[f32]| values.iter().map(|value| format!("{value:?}")).collect::<Vec<String>>().join(",");
        let storage: String = self.storage.split("; ").map(|option| format!("Data.IR:{option};")).collect();
        let description = format!(
            "netcdf head {{ dimensions: I=1; C=3; R=2; E=1; N={}; M={};\n variables: {} Data.IR(M,R,N); {storage}\n\
             double Data.SamplingRate(I); double Data.Delay(M,R); double SourcePosition(M,C); SourcePosition:Type=\"{}\";\n\
             :Conventions=\"SOFA\"; :License=\"Gemeinfrei für alle\\033[2J\";\n\
             data: Data.IR={};\n Data.SamplingRate={}; Data.Delay={}; SourcePosition={}; }}",
            self.taps,
            positions.len() / 3,
            self.number_type,
            if self.is_cartesian { "cartesian" } else { "spherical" },
            list(&responses),
            self.rate,
            list(&delays),
            list(&positions),
        );
        home.write("head.cdl", description);
        home.run(&format!("ncgen -k nc4 -o {name} head.cdl"));
    }
}

fn render(home: &Desktop, file: &File) -> Vec<f32> {
    file.write(home, "head.sofa");
    home.wav("in.wav", &pan(&pink(0.3, 1), 60.0));
    home.run("outhead render in.wav out.wav --hrtf head.sofa --room off --aperture 3");
    read_wav(&home.path("out.wav"))
}

#[test]
fn storage_options_change_no_sample() {
    let home = Desktop::bare();
    let read = |file: File| {
        file.write(&home, "head.sofa");
        read_sofa(&home.path("head.sofa"))
            .unwrap_or_else(|error| panic!("{}: {error:#}", file.storage))
            .measurements
            .samples
    };
    let plain = read(PLAIN);
    assert_eq!((plain.len(), plain[24]), (72 * 2 * 96, 1.0));
    for storage in [
        "_Storage = \"contiguous\"",
        "_ChunkSizes = 5,1,40",
        "_DeflateLevel = 4",
        "_DeflateLevel = 1; _Shuffle = \"true\"; _ChunkSizes = 7,2,50",
        "_DeflateLevel = 1; _Shuffle = \"true\"; _ChunkSizes = 1,1,16",
        "_DeflateLevel = 1; _Shuffle = \"true\"; _Fletcher32 = \"true\"",
        "_DeflateLevel = 1; _Shuffle = \"true\"; _Endianness = \"big\"",
    ] {
        for number_type in ["double", "float"] {
            assert!(read(File { storage, number_type, ..PLAIN }) == plain, "{number_type}, {storage}");
        }
    }
}

#[test]
fn other_conventions_sound_the_same() {
    let home = Desktop::bare();
    let plain = render(&home, &PLAIN);
    assert_eq!(lag(&ear(&plain, 1), &ear(&plain, 0)), 30);
    assert_near(balance_db(&plain), 9.54, 0.1);
    let others = [
        File { is_cartesian: true, ..PLAIN },
        File { has_delay_field: true, ..PLAIN },
        File { radii: &[0.9, 1.5, 1.1], ..PLAIN },
        File { rate: 96_000, taps: 2048, ..PLAIN },
    ];
    for file in others {
        assert!(level_db(&difference(&render(&home, &file), &plain)) < level_db(&plain) - 40.0);
    }
    let ring = render(&home, &File { elevations: &[0.0], ..PLAIN });
    assert_near(level_db(&ring), level_db(&plain), 0.5);
    home.run("outhead render in.wav up.wav --hrtf head.sofa --room off --pitch 80 --roll 40");
    assert_near(level_db(&read_wav(&home.path("up.wav"))), level_db(&plain), 2.0);
}

#[test]
fn hrtf_describes_a_head_with_its_text_escaped() {
    let home = Desktop::bare();
    PLAIN.write(&home, "head.sofa");
    assert_has(
        &home.run("outhead hrtf head.sofa"),
        &["72 directions", "-30° to 40°", "48000 Hz", "Gemeinfrei für alle\\u{1b}[2J", "625 µs"],
    );
    assert_has(&home.run("outhead hrtf builtin"), &["2702 directions", "CC BY-SA 3.0"]);
}

#[test]
fn what_is_no_usable_head_is_refused_with_the_cause() {
    let home = Desktop::bare();
    let refusal = |parts: &[&str]| {
        assert_has(
            &fail(&mut home.command("outhead demo out.wav --hrtf bad.sofa"), 1),
            &[&["bad.sofa"], parts].concat(),
        )
    };
    File { taps: 2048, echo: 0.8, ..PLAIN }.write(&home, "bad.sofa");
    refusal(&["room responses", "set it as the room"]);
    assert_has(&home.run("outhead hrtf bad.sofa"), &["loudspeakers", "turns are imitated"]);
    File { echo: 1e30, ..PLAIN }.write(&home, "bad.sofa");
    refusal(&["measurement 1", "no sample"]);
    PLAIN.write(&home, "good.sofa");
    let good = std::fs::read(home.path("good.sofa")).unwrap();
    home.write("bad.sofa", &good[..good.len() / 2]);
    refusal(&["damaged"]);
    home.write("bad.sofa", "hello");
    refusal(&["not a SOFA file"]);
    // Headers that promise what the file does not hold.
    for (sizes, variable, cause) in [
        ("M=60000; N=1024", "Data.IR", "claims"),
        ("M=900000; N=64", "Data.IR", "limit"),
        ("M=4; N=30000", "Data.IR", "room responses"),
        ("M=9; N=9", "Data.Real", "spectra"),
    ] {
        home.write("lie.cdl", format!("netcdf lie {{ dimensions: R=2; {sizes}; variables: double {variable}(M,R,N); {variable}:_DeflateLevel=1; }}"));
        home.run("ncgen -k nc4 -o bad.sofa lie.cdl");
        refusal(&[cause]);
    }
}

#[test]
fn a_mirrored_head_plays_with_a_warning() {
    let home = Desktop::bare();
    for (is_mirrored, has_delay_field) in [(true, false), (true, true), (false, false), (false, true)] {
        File { is_mirrored, has_delay_field, ..PLAIN }.write(&home, "head.sofa");
        for line in ["outhead hrtf head.sofa", "outhead demo out.wav --hrtf head.sofa"] {
            let output = run(&mut home.command(line));
            assert!(output.status.success());
            assert_eq!(String::from_utf8_lossy(&output.stderr).contains("seems mirrored"), is_mirrored, "{line}");
        }
    }
}

#[test]
fn a_head_that_was_measured_with_no_bass_keeps_its_time_differences_and_its_bass() {
    let whole = read_sofa(KEMAR.as_ref()).unwrap().measurements.select().unwrap();
    let mut weak = whole.clone();
    let high_pass = Design::butterworth(Shape::HighPass, 550.0).at_rate(44_100);
    for (index, response) in weak.samples.chunks_mut(whole.taps).enumerate() {
        // The rumble has opposite signs in the two ears.
        let rumble = 0.004 * whole.directions[index / 2].x * [1.0, -1.0][index % 2];
        let thin = filtered(&[high_pass; 3], &*response);
        for (tap, (sample, thin)) in response.iter_mut().zip(thin).enumerate() {
            *sample = thin + rumble * (-(tap as f32) / 25.0).exp();
        }
    }
    let [whole, weak] = [whole, weak].map(|set| HeadModel::new(set).unwrap().filters(Timing::new(RATE)));
    for towards in (0..36).map(|step| direction(10.0 * step as f32, 0.0)) {
        let [truth_us, own_us] = [&whole, &weak].map(|head| 1e6 * head.interaural_delay_s(towards));
        assert_near(own_us, truth_us.into(), 130.0);
        let [truth, own] =
            [&whole, &weak].map(|head| pair_at(&head.filters_towards(towards, &mut Place::default()), 0));
        assert_near(10.0 * ((own[0] * own[1]).norm() / (truth[0] * truth[1]).norm()).log10(), 0.0, 3.0);
    }
}

//! The only code in outhead that uses the network.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, Error};

/// One commit, because AutoEQ has renamed its folders before.
const BASE: &str = "https://raw.githubusercontent.com/jaakkopasanen/AutoEq/7ae0f56d53074872b028649617a22bbb4232feb7";
const BASE_VARIABLE: &str = "OUTHEAD_AUTOEQ_URL";
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
const BODY_TIMEOUT: Duration = Duration::from_secs(40);

pub struct Reply {
    pub text: String,
    /// Whether the server has marked its end. If not, a cut does not show.
    pub is_known_whole: bool,
}

fn agent(is_secure: bool) -> Agent {
    // Its successor adds post-quantum secrecy, which public files do not need, and minutes of C to the build.
    #[allow(deprecated)]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = TlsConfig::builder().root_certs(RootCerts::PlatformVerifier).unversioned_rustls_crypto_provider(provider);
    let config = Agent::config_builder()
        .tls_config(tls.build())
        .https_only(is_secure)
        .user_agent(concat!("outhead/", env!("CARGO_PKG_VERSION")))
        .timeout_resolve(Some(ANSWER_TIMEOUT))
        .timeout_connect(Some(ANSWER_TIMEOUT))
        .timeout_recv_response(Some(ANSWER_TIMEOUT))
        .timeout_recv_body(Some(BODY_TIMEOUT))
        .timeout_global(Some(BODY_TIMEOUT + 2 * ANSWER_TIMEOUT));
    config.build().into()
}

fn get(address: &str, limit_bytes: u64) -> Result<Reply> {
    let mut response = match agent(address.starts_with("https:")).get(address).call() {
        Ok(response) => response,
        Err(Error::StatusCode(404)) => bail!("the server does not have it (404)"),
        Err(Error::StatusCode(code)) => bail!("the server refuses it ({code}); try again later"),
        Err(error) => bail!("there is no answer ({error}); check the connection and any proxy"),
    };
    let is_known_whole =
        ["content-length", "transfer-encoding"].iter().any(|name| response.headers().contains_key(*name));
    let mut bytes = Vec::new();
    let read = response.body_mut().as_reader().take(limit_bytes + 1).read_to_end(&mut bytes);
    read.map_err(|error| anyhow!("the reply was cut short ({error}); try again"))?;
    ensure!(bytes.len() as u64 <= limit_bytes, "the reply is over the limit of {} kB", limit_bytes / 1000);
    let is_page =
        String::from_utf8_lossy(&bytes).trim_start_matches(['\u{feff}', ' ', '\t', '\r', '\n']).starts_with('<');
    ensure!(
        !is_page,
        "the reply is a web page, as from a network that wants a login; log in with a browser, and try again"
    );
    Ok(Reply { text: String::from_utf8(bytes).map_err(|_| anyhow!("the reply is not text"))?, is_known_whole })
}

/// Fetches `link` under `results/`. `check` sees it before anybody else.
pub fn fetch(link: &str, limit_bytes: u64, check: impl FnOnce(&Reply) -> Result<()>) -> Result<String> {
    let base = std::env::var(BASE_VARIABLE).unwrap_or_else(|_| BASE.into());
    let address = format!("{}/results/{link}", base.trim_end_matches('/'));
    let checked = get(&address, limit_bytes).and_then(|reply| check(&reply).map(|()| reply.text));
    checked.with_context(|| format!("cannot get {address}"))
}

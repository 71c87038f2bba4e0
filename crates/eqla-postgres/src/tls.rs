//! libpq's `sslmode` and `sslrootcert`, on rustls.

use std::path::PathBuf;
use std::sync::Arc;

use eqla_base::{Error, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

const MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

#[derive(Clone, Debug)]
pub(crate) struct Tls {
    pub mode: SslMode,
    checks_issuer: bool,
    checks_name: bool,
    /// `None` for the system's.
    roots: Option<PathBuf>,
}

impl Tls {
    pub fn new(mode: Option<String>, roots: Option<String>) -> Result<Self> {
        let usual = std::env::home_dir()
            .map(|home| home.join(".postgresql/root.crt"))
            .filter(|path| path.exists());
        let is_system = roots.as_deref() == Some("system");
        let roots = roots.map(PathBuf::from).or(usual).filter(|_| !is_system);
        let mode = mode.as_deref().unwrap_or(if is_system { "verify-full" } else { "prefer" });
        let (mode, checks_issuer, checks_name) = match mode {
            "disable" => (SslMode::Disable, false, false),
            "allow" | "prefer" => (SslMode::Prefer, false, false),
            "require" => (SslMode::Require, roots.is_some() || is_system, is_system),
            // Any public authority will sign for someone, so with those the name must match too.
            "verify-ca" => (SslMode::Require, true, roots.is_none()),
            "verify-full" => (SslMode::Require, true, true),
            other => {
                return Err(
                    Error::pipeline(format!("unknown sslmode `{other}`")).suggest(other, &MODES)
                );
            }
        };
        Ok(Self { mode, checks_issuer, checks_name, roots })
    }

    pub fn connector(&self) -> Result<MakeRustlsConnect> {
        #[allow(
            deprecated,
            reason = "the object stores use ring too, so no second library is built"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = Verifier {
            roots: self.checks_issuer.then(|| self.load_roots()).transpose()?,
            checks_name: self.checks_name,
            algorithms: provider.signature_verification_algorithms,
        };
        let config =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config =
            config.map_err(|cause| Error::system(format!("cannot set up TLS: {cause}")))?;
        Ok(MakeRustlsConnect::new(
            config
                .dangerous()
                .with_custom_certificate_verifier(Arc::new(verifier))
                .with_no_client_auth(),
        ))
    }

    fn load_roots(&self) -> Result<RootCertStore> {
        let certificates = match &self.roots {
            None => rustls_native_certs::load_native_certs().certs,
            Some(path) => CertificateDer::pem_file_iter(path).and_then(Iterator::collect).map_err(
                |cause| {
                    Error::pipeline(format!(
                        "cannot read the certificates in {}: {cause}",
                        path.display()
                    ))
                    .help("point sslrootcert at a PEM file, or set it to `system`")
                },
            )?,
        };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(certificates);
        Ok(roots)
    }
}

/// rustls has only the full check, where libpq's weaker modes ask for less.
#[derive(Debug)]
struct Verifier {
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

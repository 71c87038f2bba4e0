//! libpq's `sslmode` and certificates, on rustls.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use eqla_base::{Error, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
};
use tokio_postgres::config::SslMode::{self, Disable, Prefer, Require};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::certificate::Certificate;
use crate::settings::Settings;

const MODES: [&str; 6] = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];

#[derive(Clone, Debug)]
pub(crate) struct Tls {
    /// Tried in turn, since a server may turn away a login for having TLS or for lacking it.
    pub attempts: &'static [SslMode],
    checks_issuer: bool,
    checks_name: bool,
    /// `None` for the system's.
    roots: Option<PathBuf>,
    /// The client's certificate and key.
    identity: Option<(PathBuf, PathBuf)>,
}

fn usual(name: &str) -> Option<PathBuf> {
    std::env::home_dir()
        .map(|home| home.join(".postgresql").join(name))
        .filter(|path| path.exists())
}

fn certificates(path: &Path, keyword: &str) -> Result<Vec<CertificateDer<'static>>> {
    CertificateDer::pem_file_iter(path).and_then(Iterator::collect).map_err(|cause| {
        Error::pipeline(format!("cannot read the certificates in {}: {cause}", path.display()))
            .help(format!("point {keyword} at a PEM file"))
    })
}

impl Tls {
    pub fn new(settings: &Settings) -> Result<Self> {
        let file = |keyword, name| settings.get(keyword).map(PathBuf::from).or(usual(name));
        let is_system = settings.get("sslrootcert") == Some("system");
        let roots = file("sslrootcert", "root.crt").filter(|_| !is_system);
        let mode =
            settings.get("sslmode").unwrap_or(if is_system { "verify-full" } else { "prefer" });
        let (attempts, checks_issuer, checks_name): (&[SslMode], _, _) = match mode {
            "disable" => (&[Disable], false, false),
            "allow" => (&[Disable, Prefer], false, false),
            "prefer" => (&[Prefer, Disable], false, false),
            "require" => (&[Require], roots.is_some() || is_system, is_system),
            // Any public authority will sign for someone, so with those the name must match too.
            "verify-ca" => (&[Require], true, roots.is_none()),
            "verify-full" => (&[Require], true, true),
            other => {
                return Err(
                    Error::pipeline(format!("unknown sslmode `{other}`")).suggest(other, &MODES)
                );
            }
        };
        if let Some(list) = usual("root.crl").filter(|_| checks_issuer) {
            return Err(Error::pipeline(format!(
                "eqla cannot honour the revocations in {}",
                list.display()
            ))
            .help("move that file away, if the connection is safe without it"));
        }
        let identity =
            file("sslcert", "postgresql.crt").filter(|_| mode != "disable").map(|certificate| {
                let key = file("sslkey", "postgresql.key").unwrap_or(certificate.clone());
                (certificate, key)
            });
        Ok(Self { attempts, checks_issuer, checks_name, roots, identity })
    }

    pub fn connector(&self) -> Result<MakeRustlsConnect> {
        #[allow(
            deprecated,
            reason = "the object stores use ring too, so no second library is built"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let verifier = Verifier {
            roots: self.checks_issuer.then(|| self.load_roots()).transpose()?,
            are_own_roots: self.roots.is_some(),
            checks_name: self.checks_name,
            algorithms: provider.signature_verification_algorithms,
        };
        let config =
            ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
        let config =
            config.map_err(|cause| Error::system(format!("cannot set up TLS: {cause}")))?;
        let config = config.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
        let Some((certificate, key)) = &self.identity else {
            return Ok(MakeRustlsConnect::new(config.with_no_client_auth()));
        };
        // A parser's own words could quote the key.
        let unusable = || {
            Error::pipeline(format!("cannot use the client's key in {}", key.display()))
                .help("point sslkey at a PEM file without a passphrase, and sslcert at its X.509 version 3 certificate")
        };
        let key = PrivateKeyDer::from_pem_file(key).map_err(|_| unusable())?;
        let config = config.with_client_auth_cert(certificates(certificate, "sslcert")?, key);
        Ok(MakeRustlsConnect::new(config.map_err(|_| unusable())?))
    }

    fn load_roots(&self) -> Result<Vec<CertificateDer<'static>>> {
        match &self.roots {
            None => Ok(rustls_native_certs::load_native_certs().certs),
            Some(path) => certificates(path, "sslrootcert"),
        }
    }
}

/// rustls has only the full check, where libpq's weaker modes ask for less.
#[derive(Debug)]
struct Verifier {
    roots: Option<Vec<CertificateDer<'static>>>,
    /// Whether the user chose the roots. Only then is anything taken that rustls refuses.
    are_own_roots: bool,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn verify_handshake(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        match Certificate::parse(certificate)?.has_signed_handshake(
            message,
            signed,
            &self.algorithms,
        ) {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }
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
        let Some(roots) = &self.roots else { return Ok(ServerCertVerified::assertion()) };
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(roots.iter().cloned());
        let parsed = || ParsedCertificate::try_from(certificate);
        let lenient = Certificate::parse(certificate).ok().filter(|_| self.are_own_roots);
        let issued = parsed().and_then(|parsed| {
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                &store,
                intermediates,
                now,
                self.algorithms.all,
            )
        });
        let is_vouched_for = |own: &Certificate| {
            let roots =
                Vec::from_iter(roots.iter().filter_map(|root| Certificate::parse(root).ok()));
            own.is_vouched_for(&roots, now, &self.algorithms)
        };
        if !lenient.as_ref().is_some_and(is_vouched_for) {
            issued?;
        }
        if self.checks_name && !lenient.is_some_and(|own| own.has_common_name(name)) {
            verify_server_name(&parsed().map_err(|_| CertificateError::NotValidForName)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        match ParsedCertificate::try_from(certificate) {
            Ok(_) => rustls::crypto::verify_tls12_signature(
                message,
                certificate,
                signed,
                &self.algorithms,
            ),
            Err(_) => self.verify_handshake(message, certificate, signed),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        match ParsedCertificate::try_from(certificate) {
            Ok(_) => rustls::crypto::verify_tls13_signature(
                message,
                certificate,
                signed,
                &self.algorithms,
            ),
            Err(_) => self.verify_handshake(message, certificate, signed),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

//! The certificates that libpq takes and rustls does not. PostgreSQL's manual shows how to make all three:
//! one of X.509's first version, one that is its own authority, and one with only a common name.

use std::time::Duration;

use rustls::crypto::WebPkiSupportedAlgorithms;
use rustls::pki_types::{CertificateDer, ServerName, SignatureVerificationAlgorithm, UnixTime};
use rustls::{CertificateError, DigitallySignedStruct};
use x509_cert::der::asn1::AnyRef;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::{BasicConstraints, SubjectAltName};

pub(crate) struct Certificate(x509_cert::Certificate);

/// The content of a DER sequence, which is how rustls names an algorithm.
fn content(of: &impl Encode) -> Option<Vec<u8>> {
    Some(AnyRef::from_der(&of.to_der().ok()?).ok()?.value().to_vec())
}

impl Certificate {
    pub fn parse(der: &CertificateDer<'_>) -> Result<Self, CertificateError> {
        x509_cert::Certificate::from_der(der).map(Self).map_err(|_| CertificateError::BadEncoding)
    }

    fn has_signed(
        &self,
        message: &[u8],
        signature: &[u8],
        algorithm: &dyn SignatureVerificationAlgorithm,
    ) -> bool {
        let key = &self.0.tbs_certificate.subject_public_key_info;
        content(&key.algorithm).is_some_and(|own| own == *algorithm.public_key_alg_id())
            && algorithm
                .verify_signature(key.subject_public_key.raw_bytes(), message, signature)
                .is_ok()
    }

    /// Whether its key made a handshake's signature.
    pub fn has_signed_handshake(
        &self,
        message: &[u8],
        signed: &DigitallySignedStruct,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> bool {
        let candidates = algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        candidates
            .flat_map(|(_, algorithms)| *algorithms)
            .any(|algorithm| self.has_signed(message, signed.signature(), *algorithm))
    }

    fn is_valid_at(&self, now: UnixTime) -> bool {
        let validity = &self.0.tbs_certificate.validity;
        (validity.not_before.to_unix_duration()..=validity.not_after.to_unix_duration())
            .contains(&Duration::from_secs(now.as_secs()))
    }

    /// Whether it is one of the `roots` itself, or has no extensions and was issued by one of them.
    /// Nothing longer is followed, since that needs every check that rustls makes.
    pub fn is_vouched_for(
        &self,
        roots: &[Self],
        now: UnixTime,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> bool {
        let own = &self.0.tbs_certificate;
        let is_issuer = |root: &Self| {
            let is_authority = matches!(
                root.0.tbs_certificate.get(),
                Ok(Some((_, BasicConstraints { ca: true, .. })))
            ) || root.0.tbs_certificate.extensions.is_none();
            let (Ok(message), Some(named)) = (own.to_der(), content(&self.0.signature_algorithm))
            else {
                return false;
            };
            let mut fitting =
                algorithms.all.iter().filter(|algorithm| named == *algorithm.signature_alg_id());
            is_authority
                && root.0.tbs_certificate.subject == own.issuer
                && fitting.any(|algorithm| {
                    root.has_signed(&message, self.0.signature.raw_bytes(), *algorithm)
                })
        };
        let vouches = |root: &Self| {
            root.0 == self.0
                || (own.extensions.is_none() && root.is_valid_at(now) && is_issuer(root))
        };
        self.is_valid_at(now) && roots.iter().any(vouches)
    }

    /// Whether it has no alternative names, and its common name is the server's.
    pub fn has_common_name(&self, server: &ServerName<'_>) -> bool {
        let (own, server) = (&self.0.tbs_certificate, server.to_str());
        let common = own
            .subject
            .0
            .iter()
            .flat_map(|part| part.0.iter())
            .find(|part| part.oid == COMMON_NAME);
        let Some(name) = common.and_then(|part| std::str::from_utf8(part.value.value()).ok())
        else {
            return false;
        };
        let is_match = match name.strip_prefix("*.") {
            Some(domain) => {
                server.split_once('.').is_some_and(|(_, rest)| rest.eq_ignore_ascii_case(domain))
            }
            None => name.eq_ignore_ascii_case(&server),
        };
        is_match && matches!(own.get::<SubjectAltName>(), Ok(None))
    }
}

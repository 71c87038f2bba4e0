//! Object stores, set up from the environment of the process that uses them. Credentials are
//! never part of a plan, so each executor needs its own.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::{ObjectStore, RetryConfig};
use url::Url;

use crate::error::{Error, Result};
use crate::local_disk::LocalDisk;

/// The way out of an error in reaching object storage.
pub const ACCESS_HELP: &str =
    "check the bucket's name, and the credentials, region and endpoint in the environment";

/// The store at `root`, which is a scheme and a bucket.
pub fn connect(root: &Url) -> Result<Arc<dyn ObjectStore>> {
    fn shared(store: impl ObjectStore) -> Arc<dyn ObjectStore> {
        Arc::new(store)
    }
    // The default keeps trying a wrong endpoint for three minutes.
    let retry = RetryConfig {
        max_retries: 6,
        retry_timeout: Duration::from_secs(30),
        ..Default::default()
    };
    let built = match root.scheme() {
        "file" => Ok(shared(LocalDisk::default())),
        "s3" | "s3a" => {
            let builder = AmazonS3Builder::from_env().with_url(root.as_str()).with_retry(retry);
            // An endpoint that the user wrote with http:// needs no second permission.
            let endpoints = [AmazonS3ConfigKey::Endpoint, AmazonS3ConfigKey::S3Endpoint];
            let is_plain =
                |key| builder.get_config_value(key).is_some_and(|url| url.starts_with("http://"));
            let allows_http = endpoints.iter().any(is_plain);
            builder.with_allow_http(allows_http).build().map(shared)
        }
        "gs" => GoogleCloudStorageBuilder::from_env()
            .with_url(root.as_str())
            .with_retry(retry)
            .build()
            .map(shared),
        "az" => MicrosoftAzureBuilder::from_env()
            .with_url(root.as_str())
            .with_retry(retry)
            .build()
            .map(shared),
        other => {
            return Err(Error::pipeline(format!("eqla cannot read or write {other}:// paths"))
                .help(
                    "give a path on the file system, or one that starts with s3://, gs:// or az://",
                ));
        }
    };
    built.map_err(|cause| {
        Error::system(format!("cannot set up access to {root}: {cause}")).help(ACCESS_HELP)
    })
}

"""The one place that holds the version. The build reads it too."""

VERSION = "0.1.0"

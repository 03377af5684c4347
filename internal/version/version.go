// Package version names this build.
package version

// Redis is the release of Redis whose behaviour Sluice follows.
const Redis = "7.0.15"

// Version is Sluice's own release. Release builds set it at link time.
var Version = "0.1.0"

// Package upgrade tests that a running cluster of the last release can be upgraded one member at a time, and that a
// new cluster starts at the latest cluster version. It has only tests.
package upgrade

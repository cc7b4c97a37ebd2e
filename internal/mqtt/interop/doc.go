// Package interop holds only tests: the real binaries against Mosquitto and NATS,
// with Mosquitto's clients as the judge.
package interop

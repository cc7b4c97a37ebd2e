// Package engine is the control loop: it freezes what the devices report,
// decides by the site's policies inside the guard's limits, and applies the result.
//
// [Engine] runs that loop on real devices. [Decider] is the decision alone, a
// pure function that policy tests and backtests call on virtual time.
package engine

package engine

import (
	"example.com/ems/engine/internal/plan"
	"example.com/ems/engine/site"
)

// The planner's inputs and its result.
type (
	// A PlanProblem gives prices, scenarios, the battery and the grid's limits.
	PlanProblem = plan.Problem
	// A PlanBattery is all of a site's storage, taken as one.
	PlanBattery = plan.Battery
	// A Plan gives a band of battery power for each step.
	Plan = plan.Plan
	// A PowerHistory is a site's load and PV up to the present.
	PowerHistory = plan.History
	// A Scenario is one way that load and PV may go.
	Scenario = plan.Scenario
)

// Forecast learns scenarios for the coming steps. It returns nil without about a day of history.
func Forecast(h PowerHistory, steps int) []Scenario { return plan.Learn(h, steps) }

// NewPlan minimises the expected cost over p's horizon, and keeps the first steps of the result.
func NewPlan(p PlanProblem, steps int) *Plan { return plan.Solve(p, steps) }

// Reads lists the points that the policies read, so that no plan is made for nobody.
func (d *Decider) Reads() []site.Ref { return d.policies.Reads() }

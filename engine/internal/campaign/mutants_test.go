package campaign

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var runMutants = flag.Bool("campaign.mutants", false, "run the campaign against each mutant")

// A mutant is the core with one thing broken. scene is part of the name of one that should catch it.
type mutant struct{ name, scene, file, old, new string }

var mutants = []mutant{
	{"never charges", "load steps", "dispatch/clamp.go", "allowed.Clamp(u.shaped)", "allowed.Clamp(max(u.shaped, 0))"},
	{"never discharges", "load steps", "dispatch/clamp.go", "allowed.Clamp(u.shaped)", "allowed.Clamp(min(u.shaped, 0))"},
	{"ignores the rules' limits", "rules and", "dispatch/allocate/allocate.go", "a.limit(request)", "_ = request"},
	{"a rule's limit starts nothing", "rules and", "dispatch/request.go", `intent.Unknown == ""`, "false"},
	{"ignores import_limit", "rules and", "guard/connection.go", "grid.Band.High - c.Import", "math.Inf(-1)"},
	{"ignores export_limit", "rules and", "guard/connection.go", "grid.Band.Low + c.Export", "math.Inf(1)"},
	{"ignores the BMS's charge limit", "rules and", "guard/limits.go", "AtLeast(-in,", "AtLeast(-2*in,"},
	{"ignores a forbidden discharge", "an unknown limit", "guard/limits.go", `objection("discharge_allowed"`, `objection("nothing"`},
	{"an unknown flag fails open", "an unknown limit", "guard/limits.go", "case offered && !known:", "case false && !known:"},
	{"ignores min_soc and max_soc", "SOC's range", "guard/soc.go", "case inside <= 0 && !b.closed:", "case false:"},
	{"chatters at the SOC's bounds", "SOC's range", "guard/soc.go", "case inside > b.margin:", "case inside > 0:"},
	{"has no taper", "taper", "guard/taper.go", "j.tapered(side, line, full)", "j.tapered(side, math.Inf(1), full)"},
	{"follows the taper directly", "taper", "guard/taper.go", "case j.clock.Ideal:", "case true:"},
	{"has no derating", "overdraws", "guard/guard.go", "j.derate()", ""},
	{"one good reading forgives an excess", "takeover on a pulsing", "guard/excess.go", "max(e.total-c.Elapsed/forgiveness, 0)", "0"},
	{"follows a limit that flaps", "flaps", "guard/approach.go", "if p.closings < 2 || p.closed {", "if true {"},
	{"does not track the setpoint", "a wrong driver", "guard/tracking.go", "why = j.strays()", "_ = j.strays"},
	{"takes a driver's word for its power", "wrong both ways", "guard/tracking.go", "j.contradicts() &&", "false &&"},
	{"does not check a release", "a release", "dispatch/takeover.go", "own && !t.active && !was)", "false)"},
	{"never takes over", "takeover for a peak", "dispatch/takeover.go", `t.excess.Add(r.clock, by != "")`, "false"},
	{"never hands back", "takeover for a peak", "dispatch/takeover.go", "case t.active && r.mayHandBack(u, bms):", "case false:"},
	{"hands back with no back-off", "takeover of a charge", "dispatch/takeover.go", "min(2*t.holdOff, maxHoldOff)", "minHoldOff"},
	{"every takeover follows the load", "takeover of a charge", "dispatch/takeover.go", "t.followsLoad = r.followsLoad(u)", "t.followsLoad = true"},
	{"a deadband blocks a start", "small setpoint", "dispatch/shape.go", "return s.Held(c, waiting, startTime)", "return false"},
	{"takes every meter for prompt", "load steps", "estimate/netload.go", "w := n.skew.window(f)", "w := window{open: f == 0}"},
	{"trusts a frozen meter", "frozen meter", "estimate/meter.go", "return !exceeds(least) && !m.stuck && !probing", "m.stuck = false\nreturn least > 0"},
	{"trusts a reversed meter", "backwards", "estimate/wiring.go", "return c.Now.Before(w.until)", "return false"},
	{"lets a new meter drive to full power", "cannot see", "estimate/wiring.go", "w.held = f.regulated &&", "w.held = false &&"},
	{"trusts a stuck battery reading", "stuck battery", "estimate/sensor.go", "= shown || s.echoes > 1, expected, time.Time{}", "= false, expected, time.Time{}"},
	{"counts a lost inverter's share twice", "silent inverter", "estimate/fleet.go", "if !a.Reachable {\n", "if !a.Reachable {\nf.inReach += a.Power\n"},
	{"chases a pulsing load", "a pulsing load", "estimate/pulses.go", "p.votes > 3 || worse > 1.7", "false"},
	{"never curtails", "before curtailing", "dispatch/curtail.go", "if known && r.produced.Power()+room < total {", "if false {"},
	{"curtails before the batteries charge", "before curtailing", "dispatch/curtail.go", "return a.Of(u.plan.Setpoint)", "return a.Power"},
	{"releases PV when the meter is lost", "lost meter", "dispatch/curtail.go", "p.capAt(r.safeLimit(p, export),", "p.capAt(p.MaxPower,"},
	{"does not look for throttled PV", "throttles itself", "estimate/throttle.go", "case stays &&", "case stays && false &&"},
	{"feeds the generator", "a generator", "guard/connection.go", `"generator_power", -margin,`, `"generator_power", grid.ExportLimit+50_000-margin,`},
	{"ignores phase_limit", "one phase", "dispatch/round.go", "r.guardPhases()", "r.phaseBounds = guard.Unbounded()"},
	{"ignores the apparent rating", "reactive power", "dispatch/reactive.go", "apparent*apparent-active*active", "apparent*apparent-0*active"},
	{"keeps reactive power under stop all", "reactive power", "dispatch/reactive.go", "case stopAll:", "case stopAll && false:"},
	{"spends the write budget at once", "reactive power", "dispatch/pace.go", "return budget == 0 ||", "return budget >= 0 ||"},
}

var verdict = regexp.MustCompile(`FAIL: (\w+/\d+) .*\n\s+campaign_test.go:\d+: (.*: at .*)`)

// TestMutants shows that the campaign can fail. Without -campaign.mutants it only checks that each still applies.
func TestMutants(t *testing.T) {
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join("..", m.file))
			check(t, err)
			source, err := os.ReadFile(path)
			check(t, err)
			if n := strings.Count(string(source), m.old); n != 1 {
				t.Fatalf("%s has %q %d times, not once", m.file, m.old, n)
			}
			if *runMutants {
				t.Parallel()
				m.run(t, path, strings.Replace(string(source), m.old, m.new, 1))
			}
		})
	}
}

func (m mutant) run(t *testing.T, path, source string) {
	broken, overlay := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
	replacement, err := json.Marshal(map[string]any{"Replace": map[string]string{path: broken}})
	check(t, err)
	check(t, os.WriteFile(broken, []byte(source), 0o600))
	check(t, os.WriteFile(overlay, replacement, 0o600))

	out, _ := exec.CommandContext(t.Context(), "go", "test", "-vet=off", "-overlay", overlay, "-run", "Campaign$", ".",
		"-campaign.scene", m.scene).CombinedOutput()
	// A mutant that does not compile, or only misses a figure, has not been caught.
	for _, found := range verdict.FindAllSubmatch(out, -1) {
		// Nor has it on a plant where the sound core fails too.
		name, seed, _ := strings.Cut(string(found[1]), "/")
		sound := exec.CommandContext(t.Context(), os.Args[0], "-test.run", name, "-campaign.scene", m.scene, "-campaign.seed", seed, "-campaign.seeds", "1")
		if sound.Run() == nil {
			t.Logf("caught by %s", found[2])
			return
		}
	}
	t.Fatalf("it survives:\n%s", out)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

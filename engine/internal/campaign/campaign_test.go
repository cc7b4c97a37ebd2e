package campaign

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

var (
	firstSeed = flag.Uint64("campaign.seed", 0, "the first seed")
	seeds     = flag.Uint64("campaign.seeds", 24, "how many seeds to run; each is one plant")
	rounds    = flag.Int("campaign.rounds", 1, "how often each plant plays every scene")
	traced    = flag.Int("campaign.trace", 20, "how many seconds before a failure to print")
	onlyScene = flag.String("campaign.scene", "", "play only the scenes with this in their name")
)

// A run is one plant's way through the scenes. Nothing is ever reset: each scene
// begins with the plant and the controller as the last one left them.
type run struct {
	*plant
	*controller
	chance
	t     testing.TB
	rules rules
	// control, if set, stands in for the engine.
	control func()

	kept    []*promise
	grace   time.Duration            // beyond the reaction time, for the grid limits in this scene
	excused map[string]time.Duration // until when an alarm may be active
	tally   *tally

	ownLogic  bool // of the first storage
	handBacks int

	scene  string
	events []string
	trace  []moment
}

type moment struct {
	at                time.Duration
	load, grid, shown float64
	sun, pv, limit    float64
	storages          [2][3]float64 // setpoint, power, SOC
}

type tally struct {
	ran, slowest             time.Duration
	scenes, steps, slowSteps int
	overshoot                float64 // the worst, as a part of the step
	settling                 float64 // the worst, as a part of the time allowed
	pulsing                  float64 // the most energy exchanged, as a part of a constant setpoint's

	curtailed, idealCurtailed float64 // Wh, under clouds
	worstCurtailed            float64 // on one plant, as a part of the ideal
}

func newRun(t testing.TB, p *plant, c chance, sum *tally) *run {
	r := &run{plant: p, controller: newController(t, p), chance: c, t: t, rules: asking("grid", 0), tally: sum, excused: map[string]time.Duration{}}
	r.kept = r.promises()
	return r
}

// until runs the plant until done, and reports whether that came within the time.
func (r *run) until(limit time.Duration, done func() bool) bool {
	for end := r.now + limit; r.now < end; {
		r.advance()
		if r.now%time.Second == 0 {
			r.second()
		}
		if r.judge(); done() {
			return true
		}
	}
	return false
}

func (r *run) second() {
	if r.control != nil {
		r.control()
	} else {
		r.cycle(r.plant, r.rules)
	}
	m := moment{at: r.now, load: r.load(), grid: r.grid, shown: r.meter.shown, sun: r.available(), pv: r.produced()}
	for _, a := range r.arrays {
		m.limit += a.limit
	}
	for i, s := range r.storages {
		m.storages[i] = [3]float64{s.setpoint, s.power, s.soc}
	}
	if len(r.trace) > 2**traced {
		r.trace = append(r.trace[:0], r.trace[len(r.trace)-*traced:]...)
	}
	r.trace = append(r.trace, m)
}

func (r *run) watch(d time.Duration, eachTick func()) {
	r.until(d, func() bool { eachTick(); return false })
}

func (r *run) wait(d time.Duration) { r.watch(d, func() {}) }

// disturb notes an event, after which the controller has its reaction time.
func (r *run) disturb(format string, args ...any) {
	r.events = append(r.events, fmt.Sprintf("%10v  ", r.now)+fmt.Sprintf(format, args...))
	for _, p := range r.kept {
		p.spent = 0
	}
}

func (r *run) setLoad(watts float64) {
	r.load = func() float64 { return watts }
	r.disturb("load %.0f W", watts)
}

func (r *run) ask(next rules) {
	r.rules = next
	r.disturb("rules %+v", next)
}

// excuse lets an alarm be active from now on, for a time.
func (r *run) excuse(alarm string, d time.Duration) {
	r.excused[alarm] = max(r.excused[alarm], r.now+d)
}

func (r *run) wantAlarm(alarm string, within time.Duration) {
	if !r.until(within, func() bool { return r.alarmed(alarm) }) {
		r.fail("no alarm %s within %v", alarm, within)
	}
}

// settlingTime is how long a load step may take.
func (r *run) settlingTime() time.Duration { return 2*r.loopDelay() + 3*r.period() }

// learningTime covers what the controller learns only from setpoints that have stood.
const learningTime = 90 * time.Second

// settle waits until the site does what its rules ask, and has done so for a loop's delay.
func (r *run) settle(extra time.Duration) {
	since, hold := r.now, r.loopDelay()+15*time.Second
	if !r.until(r.settlingTime()+learningTime+extra+hold, func() bool {
		if !r.obeys() {
			since = r.now
		}
		return r.now-since >= hold
	}) {
		r.fail("the batteries run at %.0f W, and an ideal controller's at %.0f W", r.total(), r.ideal())
	}
}

// wantStill watches for oscillation.
func (r *run) wantStill(d time.Duration, allowed float64) {
	var power swing
	r.watch(d, func() {
		if power.add(r.total()); power.width() > allowed+2*r.slack() {
			r.fail("the batteries swing between %.0f and %.0f W", power.low, power.top)
		}
	})
}

func (r *run) fail(format string, args ...any) {
	var story strings.Builder
	fmt.Fprintf(&story, "%s: at %v: %s\n%v\n%s\n", r.scene, r.now, fmt.Sprintf(format, args...), r.plant, strings.Join(r.events[max(len(r.events)-8, 0):], "\n"))
	for _, m := range r.trace[max(len(r.trace)-*traced, 0):] {
		fmt.Fprintf(&story, "%10v  load %.0f, grid %.0f, meter %.0f; setpoint, power, SOC %.0f; sun %.0f, PV %.0f, limit %.0f\n",
			m.at, m.load, m.grid, m.shown, m.storages[:len(r.storages)], m.sun, m.pv, m.limit)
	}
	r.t.Fatal(story.String(), r.decision.Commands, r.decision.Alarms)
}

// centre uses the batteries until they are about half full, as a day would.
func (r *run) centre() {
	for _, s := range r.storages {
		if math.Abs(s.soc-52) < 15 {
			continue
		}
		sign := math.Copysign(1, s.soc-52)
		r.ask(asking("grid", 0))
		r.setLoad(sign * 40 * kW)
		if !r.until(6*time.Hour, func() bool { return sign*(s.soc-52) < 12 }) {
			r.fail("%s does not come back to half full", s.name)
		}
	}
}

func (r *run) play(scenes []scene, rounds int) {
	// The first scene meets a controller that has learned nothing yet.
	for range rounds {
		for _, i := range r.Perm(len(scenes)) {
			if !strings.Contains(scenes[i].name, *onlyScene) {
				continue
			}
			r.scene = scenes[i].name
			r.centre()
			scenes[i].play(r)
			r.tally.scenes++
		}
	}
	r.tally.ran += r.now
}

// eachSeed has the plant that each seed draws play the scenes.
func eachSeed(t *testing.T, draw func(chance, uint64) (*plant, []scene)) (sum tally) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(sub *testing.T) {
			defer func() {
				if sub.Failed() {
					sub.Logf("replay: go test ./engine/internal/campaign -run '%s$' -campaign.seed %d -campaign.seeds 1 -campaign.rounds %d", t.Name(), seed, *rounds)
				}
			}()
			c := chance{rand.New(rand.NewPCG(seed, 1))}
			p, scenes := draw(c, seed)
			newRun(sub, p, c, &sum).play(scenes, *rounds)
		})
	}
	t.Logf("%.1f site-days, %d scenes; slowest reaction %v", sum.ran.Hours()/24, sum.scenes, sum.slowest)
	return sum
}

// TestCampaign is also the soak, which only gives it more seeds.
func TestCampaign(t *testing.T) {
	t.Parallel()
	sum := eachSeed(t, func(c chance, seed uint64) (*plant, []scene) { return c.drawPlant(seed), scenes })
	t.Logf("worst overshoot %.1f %%; %d of %d steps missed their settling time, the slowest taking %.0f %% of it; pulsing loads at most %.0f %% of a constant setpoint's energy",
		100*sum.overshoot, sum.slowSteps, sum.steps, 100*sum.settling, 100*sum.pulsing)
	if sum.slowSteps > 1+sum.steps/100 {
		t.Error("too many steps are slow")
	}
}

func TestConnectionCampaign(t *testing.T) {
	t.Parallel()
	sum := eachSeed(t, chance.drawConnection)
	t.Logf("under clouds %.0f kWh were curtailed, %.1f %% of an ideal controller's; on the worst plant that curtailed over 10 kWh, %.1f %%",
		sum.curtailed/kW, 100*sum.curtailed/sum.idealCurtailed, 100*sum.worstCurtailed)
	if sum.curtailed > 1.02*sum.idealCurtailed && *seeds >= 10 {
		t.Error("too much is curtailed")
	}
}

func TestInstallationCampaign(t *testing.T) {
	t.Parallel()
	eachSeed(t, chance.drawInstallation)
}

package engine

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/engine/site"
	"example.com/ems/internal/sim/rig"
)

var (
	firstSeed = flag.Uint64("campaign.seed", 0, "the first seed")
	seeds     = flag.Uint64("campaign.seeds", uint64(len(layouts)), "how many seeds to run; each is one site")
	siteTime  = flag.Duration("campaign.time", 2*roundTime, "how long each site runs, in virtual time")
)

// A round is faults for most of its time, then a quiet time in which the site must recover.
const (
	roundTime    = 20 * time.Minute
	recoveryTime = 90 * time.Second
	glance       = 500 * time.Millisecond // between two looks at the plant

	campaignPolicies = "policies: [{file: policy.yaml}]\n"
)

// A campaign is one site under random faults. What happens to the site, and
// when, follows from the seed alone.
type campaign struct {
	*stack
	layout
	random    *rand.Rand
	lag       time.Duration
	inverters []*rig.Device
	limits    []*limit
	began     time.Time
	startedAt time.Time // the engine, last
	story     []string  // the latest events
	kept      int       // how many
	tally     *tally

	strikes  []strike
	silenced map[*rig.Device]int
	stranded map[*rig.Device]bool      // it lost or missed its fallback while the engine is halted
	outAt    map[*rig.Device]time.Time // when it was last out of reach
	policy   string
	operator Operator
	halted   bool
	stopped  chan struct{} // nil while the engine runs; closed once it has stopped
	hang     atomic.Pointer[chan struct{}]
}

type tally struct {
	faults                  int
	ran, uncovered, slowest time.Duration
	heapGrowth              int64
}

func newCampaign(t *testing.T, seed uint64, sum *tally) *campaign {
	c := &campaign{
		layout: layouts[seed%uint64(len(layouts))], random: rand.New(rand.NewPCG(seed, 1)),
		began: time.Now(), startedAt: time.Now(), kept: 30, tally: sum, silenced: map[*rig.Device]int{},
		stranded: map[*rig.Device]bool{}, outAt: map[*rig.Device]time.Time{},
	}
	c.lag = pick(c, []time.Duration{0, time.Second, 3 * time.Second, 5 * time.Second})
	c.stack = newStack(t, c.newRig(seed, c.lag))
	c.inverters = slices.DeleteFunc(slices.Clone(c.rig.Devices), func(d *rig.Device) bool { return !isInverter(d) })
	c.addLimits()
	c.publish = func(*site.Snapshot, Decision) {
		if thaw := c.hang.Load(); thaw != nil {
			<-*thaw
		}
	}
	t.Cleanup(func() {
		if thaw := c.hang.Swap(nil); thaw != nil {
			close(*thaw)
		}
		if c.stopped != nil {
			<-c.stopped
		}
	})
	return c
}

func pick[T any](c *campaign, from []T) T { return from[c.random.IntN(len(from))] }

func (c *campaign) between(least, most float64) float64 {
	return least + (most-least)*c.random.Float64()
}

func (c *campaign) seconds(least, most int) time.Duration {
	return time.Duration(least+c.random.IntN(most-least+1)) * time.Second
}

func (c *campaign) note(event string) {
	c.story = append(c.story[max(len(c.story)-c.kept, 0):], fmt.Sprintf("%12v  %s", time.Since(c.began), event))
}

// trace adds the plant and the last decision to the story.
func (c *campaign) trace() {
	line := fmt.Sprintf("    grid %.0f", c.rig.Plant.State().Grid)
	for _, d := range c.rig.Devices {
		if isInverter(d) {
			s := d.Inverter.State()
			line += fmt.Sprintf("; %s %.0f, PV %.0f, holds %v", d.Name, s.Battery, s.PV, s.Setpoint)
		}
		if isBattery(d) {
			s := d.Battery.State()
			line += fmt.Sprintf("; %s %.0f %%, %.1f A of -%.1f to %.1f", d.Name, s.SOC, s.Current, s.MaxChargeCurrent, s.MaxDischargeCurrent)
		}
	}
	if !c.halted {
		c.View(func(_ *site.Snapshot, d Decision) { line += fmt.Sprint("\n\t\t\t", d.Commands, d.Alarms) })
	}
	c.note(line)
}

// operate and adopt wait for an engine that is halted; see mendDue.
func (c *campaign) operate() {
	if !c.halted {
		c.Operate(c.operator)
	}
}

func (c *campaign) adopt(policy string) {
	c.policy = policy
	if c.write("policy.yaml", policy); !c.halted {
		if err := c.Reload(); err != nil {
			c.t.Fatal(err)
		}
	}
}

// weather steps the load, and the PV under passing clouds.
func (c *campaign) weather() {
	load, pv := c.between(0, 1.3)*c.size, max(c.between(-0.7, 1.3), 0)*c.size
	c.note(fmt.Sprintf("load %.0f W, PV up to %.0f W", load, pv))
	c.rig.Plant.Play(func(since time.Duration) (float64, float64) {
		return load, pv * (0.85 + 0.15*math.Cos(since.Minutes()))
	})
}

// run returns the first broken promise, with the events that led to it.
func (c *campaign) run(length time.Duration) error {
	c.policy = "rules:\n" + coverTheLoad
	c.write("policy.yaml", c.policy)
	c.start(campaignPolicies)
	time.Sleep(137 * time.Millisecond) // so that no fault races a poll
	var early int64
	for round := range int(length / roundTime) {
		if err := c.round(); err != nil {
			c.trace()
			return fmt.Errorf("%s, %v late, in round %d: %w\n%s", c.name, c.lag, round+1, err, strings.Join(c.story, "\n"))
		}
		if c.tally.ran += roundTime; round == 0 {
			early = liveHeap()
		}
	}
	c.tally.heapGrowth = max(c.tally.heapGrowth, liveHeap()-early)
	return nil
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools keep their contents for one more cycle
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc + stats.StackInuse)
}

func (c *campaign) round() error {
	var faultAt, weatherAt, policyAt time.Time
	due := func(at *time.Time, least, most int) bool {
		if time.Now().Before(*at) {
			return false
		}
		*at = time.Now().Add(c.seconds(least, most))
		return true
	}
	const maxFaultTime = 2 * time.Minute
	end := time.Now().Add(roundTime)
	err := c.watch(end.Add(-recoveryTime), func() {
		if due(&weatherAt, 5, 120) {
			c.weather()
		}
		if due(&policyAt, 20, 240) {
			rules := c.randomRules()
			c.note("policy" + strings.ReplaceAll(rules, "\n", ""))
			c.adopt("rules:\n" + rules)
		}
		if due(&faultAt, 0, 60) && time.Until(end) > recoveryTime+maxFaultTime {
			c.strikeOne()
		}
	})
	if err != nil {
		return err
	}

	c.note("recovery")
	c.adopt("rules:\n" + coverTheLoad)
	// The batteries stay as the faults have left them. So the site asks of them what they all have most room for.
	toFull, toEmpty := 100.0, 100.0
	for _, d := range c.rig.Devices {
		if isBattery(d) {
			d.Battery.CloseRelay() // as an operator would, after a protection has tripped
			soc := d.Battery.State().SOC
			toFull, toEmpty = min(toFull, campaignMaxSOC-soc), min(toEmpty, soc-campaignMinSOC)
		}
	}
	c.rig.Plant.SetLoad(math.Copysign(c.size/4, toEmpty-toFull))
	c.rig.Plant.SetPV(0)
	const enough = 5 // points; otherwise one is full and another is empty
	if err := c.watch(end, func() {}); err != nil || max(toFull, toEmpty) < enough {
		return err
	}
	// After a limit that flapped, power takes some minutes to return.
	for end := end.Add(10 * time.Minute); c.judgeRecovery() != nil && time.Now().Before(end); {
		if err := c.watch(time.Now().Add(time.Minute), func() {}); err != nil {
			return err
		}
	}
	return c.judgeRecovery()
}

func (c *campaign) watch(until time.Time, act func()) error {
	for ; time.Now().Before(until); time.Sleep(glance) {
		if err := c.judge(); err != nil {
			return err
		}
		c.mendDue()
		act()
	}
	return nil
}

// maxHeapGrowth is above the simulators' own record of their latest writes.
const maxHeapGrowth = 3 << 20

// TestCampaign is also the soak, which only gives it more seeds and time.
func TestCampaign(t *testing.T) {
	var sum tally
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				if err := newCampaign(t, seed, &sum).run(*siteTime); err != nil {
					t.Errorf("%v\nreplay: go test ./engine -run 'TestCampaign$' -campaign.seed %d -campaign.seeds 1 -campaign.time %v",
						err, seed, *siteTime)
				}
			})
		})
	}
	t.Logf("%.1f site-days, %d faults; an inverter was out of reach %.0f %% of the time; slowest reaction %v; a site's memory grew by at most %d kB",
		sum.ran.Hours()/24, sum.faults, 100*sum.uncovered.Hours()/sum.ran.Hours(), sum.slowest, sum.heapGrowth>>10)
	if sum.heapGrowth > maxHeapGrowth {
		t.Error("memory is not flat")
	}
}

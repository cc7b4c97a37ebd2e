package history

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/engine"
)

const victimDir = "EMS_TEST_VICTIM"

// recordUntilKilled runs on virtual time, so that it spends nearly all its life in
// commits. It prints the time of each decision.
func recordUntilKilled(t *testing.T, dir string) {
	p := plantIn(t, dir, "")
	p.alarms = []engine.Alarm{{Source: "pcs", Name: "warm"}}
	start, err := time.Parse(time.RFC3339, os.Getenv(victimDir+"_START"))
	check(t, err)
	time.Sleep(time.Until(start))
	r := p.start()
	for range time.Hour / time.Second {
		r.cycle(time.Second)
		fmt.Println(time.Now().Add(-time.Second).Unix())
	}
}

func TestAKillLosesTenSecondsAtMost(t *testing.T) {
	if dir := os.Getenv(victimDir); dir != "" {
		synctest.Test(t, func(t *testing.T) { recordUntilKilled(t, dir) })
		return
	}
	t.Parallel()
	dir := t.TempDir()
	p := plantIn(t, dir, "")
	var ends []time.Time
	for round := range 6 {
		start := p.at("2000-02-01").Add(time.Duration(round) * 2 * time.Hour)
		victim := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
		victim.Env = append(os.Environ(), victimDir+"="+dir, victimDir+"_START="+start.Format(time.RFC3339))
		out, err := victim.StdoutPipe()
		check(t, err)
		check(t, victim.Start())
		var last int64
		for lines, n := bufio.NewScanner(out), 0; lines.Scan(); n++ {
			if _, _ = fmt.Sscan(lines.Text(), &last); n == 31+round*45 {
				check(t, victim.Process.Kill())
			}
		}
		_ = victim.Wait() // it was killed

		db, err := Open(t.Context(), p.site)
		check(t, err)
		var integrity string
		check(t, db.get(t.Context(), &integrity, "PRAGMA integrity_check"))
		seen, err := db.seen(t.Context())
		check(t, err)
		if lost := last - seen.Unix(); last == 0 || integrity != "ok" || lost > 10 {
			t.Fatalf("round %d: %d s are lost; integrity: %s", round, lost, integrity)
		}
		for _, step := range []time.Duration{10 * time.Second, time.Minute, 15 * time.Minute} {
			load := p.chart(db, Span{start, start.Add(time.Hour)}, step).Totals["load"]
			wantNear(t, "the energy by "+step.String(), load, (seen.Sub(start).Seconds()+1)*2000/3600)
		}
		if _, err := db.Why(t.Context(), seen.Add(time.Minute)); err == nil {
			t.Error("a decision outlived its daemon")
		}
		check(t, db.Close())
		ends = append(ends, seen)
	}

	alarms, err := p.open().Alarms(t.Context(), p.span("2000-01-01", "2001-01-01"), NoLimit)
	check(t, err)
	if len(alarms.Past) != len(ends) {
		t.Fatalf("alarms: %+v", alarms.Past)
	}
	for i, a := range alarms.Past[1:] {
		if want := ends[len(ends)-2-i]; a.Until == nil || !a.Until.Equal(want) || !a.Interrupted {
			t.Errorf("the next start ended an alarm at %v, want %s", a.Until, want)
		}
	}
}

package forecast

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/ems/internal/testbed"
)

func TestRetryAfterOutlivesAReloadWithoutADataDir(t *testing.T) {
	server, requests := serveRetryAfter(t)
	h := start(t, t.TempDir(), fmt.Sprintf("tariff: {import: {url: %q}}", server.URL), stored{})
	testbed.Await(t, "the refusal", func() bool { return h.Problem() != nil })
	h = h.reload(t, fmt.Sprintf("tariff: {import: {url: %q, fee: 0.1}}", server.URL))
	testbed.Await(t, "the wait", func() bool { return h.Problem() != nil })
	if !strings.Contains(h.Problem().Error(), "will not be queried before") || requests.Load() != 1 {
		t.Errorf("it asked %d times, and says %v", requests.Load(), h.Problem())
	}
}

func TestThePeakOutlivesANewPriceWithoutADataDir(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := start(t, t.TempDir(), "tariff: {import: 0.3, demand: [{price: 10}]}", stored{})
		h.live(16 * time.Minute)
		h = h.reload(t, "tariff: {import: 0.4, demand: [{price: 20, floor: 500W}]}")
		h.live(time.Minute)
		if d := h.Ahead(time.Now()).Demand; len(d) != 1 || fmt.Sprintf("%.0f %.0f", d[0].Peak, d[0].Cost) != "1000 20" {
			t.Errorf("the charge is %+v", d)
		}
		h = h.reload(t, "tariff: {import: 0.4, demand: [{price: 20, interval: 1h}]}")
		h.live(time.Minute)
		h.expect(t, "site.peak_power", "0") // a quarter-hour's peak says nothing of an hour's
	})
}

//go:build interop

package api_test

import (
	"net/url"
	"testing"

	"github.com/chromedp/chromedp/kb"
)

const accept = "dialog [type=submit]"

func (s stage) override(t *testing.T) {
	p := s.open(t, "#control")
	p.expectFailedRequests()
	p.fill("[name=device]", "pcs")
	p.see("#overrides form", "at the battery's terminals")
	p.fill("#overrides [name=value]", "-5"+kb.Enter)
	p.see(".notice", "without a sign")

	// A second Enter lands on "Cancel".
	p.fill("#overrides [name=value]", "70,5"+kb.Enter)
	p.see("dialog", "Hold pcs.dispatch_power at charge 70.5 kW for 15 min")
	p.press(kb.Enter)
	p.until(`!$("dialog") && document.activeElement.name === "value"`)
	p.press(kb.Enter)
	p.click(accept)

	// Only now is a token asked for, and again until it is the right one.
	p.see("dialog", "^Sign in to override a control On the controller")
	p.fill("[name=token]", "wrong"+kb.Enter)
	p.see("dialog", "the token is wrong")
	p.fill("[name=token]", readToken+kb.Enter)
	p.see("dialog", "read-only")
	if overrides := s.Operator().Overrides(); len(overrides) > 0 {
		t.Fatalf("overridden with no right to: %v", overrides)
	}
	p.fill("[name=token]", writeToken+kb.Enter)
	p.see(".notice", `pcs: charge \d+ kW, by override. It is limited by`)
	p.see(".override", "pcs.dispatch_power charge 70.5 kW Until .*, 1[45] min from now")
	p.click(`nav a[href="#overview"]`)
	p.see("[data-storage=pcs]", `Asked charge 70.5 kW Sent charge (4\d|50)(\.\d)? kW .* override .* It is limited by`)
	s.awaitPower(t, -49_500)

	p.click(`main a[href="#control"]`)
	p.click(".override button")
	p.click(accept)
	p.until(`!$(".override")`)
	s.awaitPower(t, 8000)
}

func (s stage) parameter(t *testing.T) {
	p := s.open(t, "#token="+url.QueryEscape(writeToken))
	p.await("location.href", s.URL()+"/")
	p.click(`nav a[href="#control"]`)

	p.see("#params", "It may be .50 kW to 50 kW")
	p.fill("#params input", "51")
	p.press(kb.Enter)
	p.see("body", "own.power: it may be .50 kW to 50 kW, not 51 kW")
	p.await(`[...$("#params select").options].map((o) => o.value).join()`, "auto,winter")
	p.await(`[...$('[data-param="own.stage"] select').options].map((o) => o.value + "=" + o.text).join()`, "1100=1.1 kW,2200=2.2 kW")

	// What is half typed outlives the updates.
	p.fill("#params input", "1")
	p.until(`(globalThis.typedAt ??= $("footer").innerText) !== $("footer").innerText`)
	p.press("2", kb.Enter)
	p.see("dialog", "own.power goes from 8 kW to 12 kW")
	p.click(accept)
	p.see("#params", "changed from 8 kW")
	s.awaitPower(t, 12_000)

	p.click(`[aria-label="Reset own.power"]`)
	p.click(accept)
	p.await(`$("#params input").value`, "8")
	s.awaitPower(t, 8000)
}

func (s stage) stopAll(t *testing.T) {
	p := s.open(t, "#token="+writeToken)
	for _, name := range []string{"Overview", "History", "Report", "Devices", "Control", "Dark theme", "Sign out", "Stop all"} {
		p.press(kb.Tab)
		p.await(`(e => e.matches(":focus-visible") && (e.ariaLabel ?? e.innerText))(document.activeElement)`, name)
	}
	p.press(kb.Enter)
	p.see("#stopped", "Stopped")
	p.press(kb.Enter) // a second press must not undo the first
	p.see("[data-storage=pcs]", "Sent 0 W .* stop all")
	s.awaitPower(t, 0)

	// It stays in reach behind a question, and answers that with no.
	p.press(kb.Tab, kb.Enter)
	p.see("dialog", "Resume all storages")
	p.click("#stop")
	p.until(`!$("dialog") && $("#stopped")`)

	p.focus("#resume")
	p.press(kb.Enter)
	p.see("dialog", "Resume all storages")
	p.press(kb.Escape)
	p.until(`!$("dialog") && document.activeElement.id === "resume"`)
	if !s.Operator().Status().StopAll {
		t.Fatal("resumed without being confirmed")
	}
	p.press(kb.Enter)
	p.until(`document.activeElement.innerText === "Cancel"`)
	p.press(kb.Tab, kb.Enter)
	p.until(`!$("#stopped")`)
	s.awaitPower(t, 8000)
}

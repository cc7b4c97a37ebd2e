package yamlfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// walk reads every scalar, as a real reader would.
func walk(n *Node) {
	switch {
	case n.IsMap():
		for _, pair := range n.Pairs() {
			walk(pair.Value)
		}
	case n.IsList():
		for _, item := range n.Items() {
			walk(item)
		}
	case n != nil:
		if s, ok := n.Scalar(); ok {
			n.At(len(s) / 2)
			n.Comment()
		}
	}
}

var mistakeCases = []struct{ name, source, want string }{
	{"tag with a space", "when: ! bms.fault", `f:1:7: YAML reads "!" as a tag`},
	{"tag alone", "when: !bms.fault\nset: 1", `write "not"`},
	{"tag in flow", "{when: !a, b: 1}", `write "not"`},
	{"standard tag", "a: !!str 5", `f:1:4: YAML reads "!"`},
	{"empty", "a: 1\nwhen:\nb: 2", "f:2:1: the value is empty"},
	{"empty string", `when: ""`, "f:1:7: the value is empty"},
	{"only a comment", "when: #3 > 1", "f:1:1: the value is empty"},
	{"duplicate", "a: 1\nb: 2\na: 3", `f:3:1: "a" is given twice; the first is on line 1`},
	{"decimal comma", "{a: 2,5kW, b: 1}", "f:1:7: a comma ends a value here"},
	{"tab", "a:\n\tb: 1", "f:2:1: this line is indented with a tab"},
	{"no-break space", "a:\n\u00a0\u00a0b: 1", "f:2:1: this line is indented with the character U+00A0"},
	{"no-break space after a colon", "a: 1\nb:\u00a02", "f:2:3: a no-break space follows the colon"},
	{"Markdown", "```yaml\na: 1", "f:1:1: this line is Markdown"},
	{"degrees in GBK", "a: 5¡ãC # 5¡ãC", "f:1:5: this looks like °C in another encoding"},
	{"leading quote", `when: "low" in bms.alarms`, "put the whole value in quotes of the other kind"},
	{"ternary", "a: x ? 1 : 2", `must be in quotes`},
	{"unknown alias", "a: &base 1\nb: *bsae", `f:2:4: no anchor &bsae is defined above; did you mean "base"?`},
	{"alias of itself", "a: &a [*a]", "no anchor &a"},
	{"second document", "a: 1\n---\nb: 2", "f:2:1: a second document"},
	{"unclosed", "a: {b: 1\nc: 2", "not valid YAML"},
	{"deep flow", "a: " + strings.Repeat("[", 5000), "nesting is deeper than the limit of 32"},
	{"deep block", strings.Repeat("- ", 5000) + "a", "nesting is deeper than the limit of 32"},
	{"alias bomb", aliasBomb(), "more than the limit of 200000 values"},
	{"many keys", strings.Repeat("a: 1\n", 9000), "f:2501:2: this mapping has more than the limit of 2500 keys"},
	{"too large", strings.Repeat("#", MaxSize+1), "larger than the limit of 1024 KiB"},
}

func aliasBomb() string {
	s := "a0: &a0 [x, x]\n"
	for i := 1; i < 80; i++ {
		s += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d]\n", i, i-1)
	}
	return s
}

func TestMistakes(t *testing.T) {
	for _, c := range mistakeCases {
		t.Run(c.name, func(t *testing.T) {
			f := Parse("f", c.source)
			walk(f.Root)
			if err := f.Err(); err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "\n") {
				t.Errorf("got %v, want one mistake with %q", err, c.want)
			}
		})
	}
}

func TestExpressionsSurviveYAML(t *testing.T) {
	for _, expression := range []string{
		"a && !b", "a || ! b", "a != b", "a * 2 > -5kW", "a &&b", "x % 2 == 1", "soc > 20%", `between("22:00", "06:00")`,
		`("low" in bms.alarms)`, "a.pile[2].soc ?? 0", `mode in ["a", "b"]`, "a >= 5°C", "-5kW", "a - b", "a || b", "1e3", "007", "a  <  b",
		"if a { 1 } else { 2 }", "a *b", `a == 'x'`,
	} {
		f := Parse("f", "when: "+expression+"   \nnext: 1")
		if got := f.Root.Get("when").Text(""); got != expression || f.Err() != nil {
			t.Errorf("%s reads as %q, %v", expression, got, f.Err())
		}
	}
}

func TestAllMistakesInOrder(t *testing.T) {
	f := Parse("site.yaml", "pol: 1s\npower: 5kWh  \nunit: 300\non: maybe\nwait: soon\nmode: idel\n")
	n := f.Root
	n.Get("mode").Enum("", "idle", "release")
	n.Get("wait").Duration(0, 0, time.Hour)
	n.Get("on").Bool(false)
	n.Get("unit").Int(0, 1, 255)
	n.Get("power").Quantity(0, "W", 0, 1e6)
	n.Keys("poll", "power", "unit", "on", "wait", "mode", "link").Need("poll")
	n.Need("link")
	want := `site.yaml:1:1: unknown key "pol"; did you mean "poll"?
site.yaml:1:1: "link" is missing
site.yaml:2:8: "5kWh" is in Wh, but W is needed
site.yaml:3:7: "300" is not a whole number from 1 to 255
site.yaml:4:5: "maybe" is neither true nor false
site.yaml:5:7: "soon" is not a length of time, such as 500ms, 30s, 2min or 1h
site.yaml:6:7: "idel" is not one of idle, release; did you mean "idle"?`
	if got := fmt.Sprint(f.Err()); got != want {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestAnchorsAndMerges(t *testing.T) {
	f := Parse("f", "a: &rack {plugin: p, unit: 1}\nb:\n  unit: 2\n  <<: *rack\nc: *rack\n")
	b, c := f.Root.Get("b"), f.Root.Get("c")
	if got := b.Get("plugin").Text("") + b.Get("unit").Text("") + c.Get("unit").Text(""); got != "p21" || f.Err() != nil {
		t.Errorf("got %q, %v", got, f.Err())
	}
}

func TestPositionsInsideScalars(t *testing.T) {
	for source, want := range map[string]string{
		"k: a + X":                 "f:1:8",
		"k:   a + X   # note":      "f:1:10",
		`k: "a + \"s\" + X"`:       "f:1:17",
		"k: a +\n   X\nz: 1":       "f:2:4",
		"k: >\n  a +\n  b + X\n":   "f:3:7",
		"{é: 5°C, k: 5°C + X}":     "f:1:19",
		"k:\n  a + X\n":            "f:2:7",
		"# c\n\nk: 'a + X' # X\n":  "f:3:9",
		"z: |\n  t\n\nk: a + X \n": "f:4:8",
	} {
		n := Parse("f", source).Root.Get("k")
		before, _, _ := strings.Cut(n.Text(""), "X")
		if got := n.At(len([]rune(before))).String(); got != want {
			t.Errorf("X in %q is at %s, want %s", source, got, want)
		}
	}
}

func TestEncodings(t *testing.T) {
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8 with BOM": unicode.UTF8BOM,
		"UTF-16":         unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"Windows-1252":   charmap.Windows1252,
	} {
		data, _ := enc.NewEncoder().Bytes([]byte("name: Müller\r\ncold: 5°C # Kälte\r\n"))
		path := filepath.Join(t.TempDir(), "f.yaml")
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		f, err := Read(path)
		if err != nil {
			t.Fatal(err)
		}
		cold := f.Root.Get("cold")
		if f.Root.Get("name").Text("") != "Müller" || cold.Quantity(0, "°C", 0, 9) != 5 || cold.Comment() != "Kälte" {
			t.Errorf("%s is misread: %q", name, f.Text)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range mistakeCases {
		if len(c.source) < 100 {
			f.Add(c.source)
		}
	}
	f.Add("a: &x {b: [1, 'two']}\nc:\n  <<: *x\n  d: >\n    text\n")
	f.Fuzz(func(t *testing.T, source string) {
		file := Parse("f", source)
		if walk(file.Root); file.Root == nil && file.Err() == nil {
			t.Error("neither a document nor a mistake")
		}
	})
}

func BenchmarkLargestFile(b *testing.B) {
	var keys strings.Builder
	for i := 0; keys.Len() < MaxSize-20; i++ {
		fmt.Fprintf(&keys, "k%d: 1\n", i)
	}
	for name, source := range map[string]string{
		"keys":     keys.String(),
		"items":    strings.Repeat("- a\n", MaxSize/4),
		"flow":     "[" + strings.Repeat("a,", MaxSize/2-1) + "]",
		"brackets": strings.Repeat("[", MaxSize),
		"dashes":   strings.Repeat("- ", MaxSize/2),
		"word":     strings.Repeat("a", MaxSize),
		"empty":    strings.Repeat("a:\n", MaxSize/3),
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				Parse("f", source)
			}
		})
	}
}

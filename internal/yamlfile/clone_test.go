package yamlfile

import "testing"

func TestReadingACloneLeavesTheFileAsItWas(t *testing.T) {
	file := Parse("f.yaml", "a: &x {b: [maybe]}\nc: *x\n")
	read := func(f *File) string {
		for _, key := range []string{"a", "c"} {
			f.Root.Get(key).Get("b").OneOrMore()[0].Bool(false)
		}
		f.Root.Default("d", "1")
		return f.Err().Error()
	}
	first := read(file.Clone())
	if file.Err() != nil || file.Root.Get("d") != nil {
		t.Fatalf("the file has changed: %v", file.Err())
	}
	if second := read(file); second != first {
		t.Errorf("the clone gave %q, and the file %q", first, second)
	}
}

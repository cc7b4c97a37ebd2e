package yamlfile

// Default gives a mapping a key that it lacks, with a value written in YAML, and
// returns the key's value. A mistake in the default is reported at the mapping.
func (n *Node) Default(name, source string) *Node {
	if n.IsMap() && n.Get(name) == nil {
		key, value := &Node{kind: scalar, text: name}, Parse(n.File, source).Root
		n.adopt(key, value)
		n.pairs = append(n.pairs, Pair{name, key, value})
	}
	return n.Get(name)
}

func (n *Node) adopt(children ...*Node) {
	for _, child := range children {
		child.file, child.Position = n.file, n.Position
		n.adopt(child.items...)
		for _, pair := range child.pairs {
			n.adopt(pair.Key, pair.Value)
		}
	}
}

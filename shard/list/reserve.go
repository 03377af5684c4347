package list

// Reserve gives a list that has no memory yet a buffer for elements that are about
// to be pushed at end, which saves growing through the smaller ones.
func (l *List) Reserve(end End, attempts uint32, elements [][]byte) {
	if l.Size() > 0 || l.ring != nil {
		return
	}
	size := 0
	for _, data := range elements {
		size += entrySize(Element{Data: data, Attempts: attempts})
	}
	if size <= maxRelocated {
		l.solo = newChunk(size, end)
	}
}

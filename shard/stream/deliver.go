package stream

// A bookmark says where a group stopped in a block, which saves decoding the
// block from its start for each read. It is good until the block loses an entry.
type bookmark struct {
	block   ID // the block's first
	removed int32
	at      int
}

func (b *block) bookmark(at int) bookmark { return bookmark{b.first, b.added - b.count, at} }

// resume returns the offset in b of the first entry above the group's last.
func (g *Group) resume(b *block, from ID) int {
	if g.bookmark == b.bookmark(g.bookmark.at) {
		return g.bookmark.at
	}
	at, _ := b.seek(from)
	return at
}

// unread calls visit for the entries above the group's last, until it returns
// false.
func (g *Group) unread(visit func(b *block, e entry) bool) {
	s := g.stream
	from, ok := g.position.LastID.Next()
	if !ok || s.meta.LastID.Less(from) {
		return
	}
	walk := func(b *block) bool {
		for at := g.resume(b, from); at < len(b.data); {
			e := b.entryAt(at)
			if at = e.end; !visit(b, e) {
				return false
			}
		}
		return true
	}
	if s.tail.count > 0 && !from.Less(s.tail.first) { // the group keeps up
		walk(&s.tail)
		return
	}
	start, _ := s.blockFor(from)
	s.ascend(start.first)(func(b block) bool { return walk(&b) })
}

// HasUnread reports whether the stream has an entry that g has yet to deliver.
func (g *Group) HasUnread() (found bool) {
	g.unread(func(*block, entry) bool {
		found = true
		return false
	})
	return found
}

// Deliver moves the group past its next entries, up to limit or all if that is
// 0, and returns their number. Unless to is nil, they become pending for that
// consumer as of now. visit, unless it is nil, is shown each.
func (g *Group) Deliver(to *Consumer, now int64, limit int, visit func(ID, [][]byte)) (count int) {
	g.unread(func(b *block, e entry) bool {
		if s := g.stream; g.position.EntriesRead != Unknown && !s.deletedFrom(e.id) {
			g.position.EntriesRead++
		} else if s.meta.EntriesAdded > 0 {
			g.position.EntriesRead = s.addedUpTo(e.id)
		}
		g.position.LastID, g.bookmark = e.id, b.bookmark(e.end)
		if to != nil {
			g.Assign(to, Pending{e.id, now, 1})
		}
		if visit != nil {
			visit(e.id, b.fields(e))
		}
		count++
		return count != limit
	})
	return count
}

// Lag returns how many entries the group has yet to deliver, if that is known.
func (g *Group) Lag() (lag int64, known bool) {
	s, read := g.stream, g.position.EntriesRead
	if read == Unknown || s.meta.EntriesAdded == 0 || s.deletedFrom(g.position.LastID) {
		read = s.addedUpTo(g.position.LastID)
	}
	return int64(s.meta.EntriesAdded) - read, read != Unknown
}

// deletedFrom reports whether Delete may have left a gap at or above id.
func (s *Stream) deletedFrom(id ID) bool {
	deleted := s.meta.MaxDeletedID
	return s.length > 0 && !deleted.IsZero() && !deleted.Less(id) && !deleted.Less(s.FirstID())
}

// addedUpTo returns how many entries were ever added with IDs up to id. The
// counters tell that only at the stream's ends; elsewhere it is Unknown.
func (s *Stream) addedUpTo(id ID) int64 {
	added, last := int64(s.meta.EntriesAdded), s.meta.LastID
	switch {
	case added == 0, id == last, s.length == 0 && id.Less(last):
		return added
	case last.Less(id), s.deletedFrom(ID{}):
		return Unknown
	}
	switch gone, first := added-int64(s.length), s.FirstID(); {
	case id.Less(first):
		return gone
	case id == first:
		return gone + 1
	}
	return Unknown
}

// Get returns the fields of an entry, if it is there.
func (s *Stream) Get(id ID) (fields [][]byte, found bool) {
	for _, fields := range s.Range(id, id, false) {
		return fields, true
	}
	return nil, false
}

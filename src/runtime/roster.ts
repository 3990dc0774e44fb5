/**
 * A set for members that come and go quickly. A `Set` that is emptied as fast as it fills makes a new table each time,
 * and each old table points to the next, so that all of them survive minor garbage collections.
 */
export class Roster<Member extends { place: number }> {
  readonly members: Member[] = [];

  add(member: Member): void {
    if (member.place < 0) member.place = this.members.push(member) - 1;
  }

  delete(member: Member): void {
    if (member.place < 0) return;
    const last = this.members.pop()!;
    if (last !== member) this.members[member.place] = last;
    last.place = member.place;
    member.place = -1;
  }
}

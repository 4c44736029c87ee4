/** The `size` items with the highest positive scores. Of equal scores, the one offered first stays. */
export class TopList<Item> {
  /** Highest first. */
  readonly items: Item[] = [];
  private readonly scores: number[] = [];
  /** What a score must beat. Most offers end at this one comparison. */
  private bar = 0;

  constructor(private readonly size: number) {}

  offer(item: Item, score: number): void {
    if (!(score > this.bar)) return;
    const { items, scores } = this;
    let place = Math.min(items.length, this.size - 1);
    for (; place > 0 && (scores[place - 1] as number) < score; place--) {
      items[place] = items[place - 1] as Item;
      scores[place] = scores[place - 1] as number;
    }
    items[place] = item;
    scores[place] = score;
    if (items.length === this.size) this.bar = scores[this.size - 1] as number;
  }
}

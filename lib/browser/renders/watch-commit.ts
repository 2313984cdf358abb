// Finds out whether a commit changes anything that the viewer can see, by looking only at the nodes that it touches.
// Comparing the page's HTML before and after would cost as much for a render that changes nothing as for any other.

/** The server's HTML has comments that mark its Suspense boundaries, and a later render of the same content has none. */
const markupOf = (node: Node) =>
  node instanceof Element ? node.outerHTML.replace(/<!--.*?-->/g, '') : node.nodeValue;

/** React sets some attributes to the value that they had, and replaces a node whose key has changed by an equal one. */
function haveChanged(records: MutationRecord[]): boolean {
  const seen = new Map<Node, Set<string | null>>();
  const removed: Node[] = [];
  const added: Node[] = [];
  for (const { type, target, attributeName, oldValue, removedNodes, addedNodes } of records) {
    removed.push(...removedNodes);
    added.push(...addedNodes);
    const seenOfTarget = seen.get(target) ?? new Set();
    // Only a value's first record has what it was before the commit.
    if (type === 'childList' || seenOfTarget.has(attributeName)) continue;
    seen.set(target, seenOfTarget.add(attributeName));
    const value = attributeName ? (target as Element).getAttribute(attributeName) : target.nodeValue;
    if (value !== oldValue) return true;
  }
  // A node that is in both lists has moved.
  const isReplacedByEqual = (node: Node, index: number) =>
    !node.isConnected && markupOf(node) === markupOf(added[index]!);
  return removed.length !== added.length || !removed.every(isReplacedByEqual);
}

/** Call this before a commit, and the function that it returns after, which says whether the page is the same. */
export function watchCommit(): () => boolean {
  const { title } = document;
  let records: MutationRecord[] = [];
  const observer = new MutationObserver((more) => {
    records = records.concat(more);
  });
  observer.observe(document.body, {
    subtree: true,
    childList: true,
    attributeOldValue: true,
    characterDataOldValue: true,
  });
  return () => {
    records = records.concat(observer.takeRecords());
    observer.disconnect();
    return document.title === title && !haveChanged(records);
  };
}

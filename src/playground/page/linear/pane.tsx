import type { VNode } from 'preact';

export function LinearPane(): VNode {
  return <section class="pane" aria-label="Linear" />;
}

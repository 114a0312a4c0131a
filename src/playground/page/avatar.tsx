import type { VNode } from 'preact';

export function Avatar({ name }: { name: string }): VNode {
  const shade = [...name].reduce((sum, char) => sum + char.charCodeAt(0), 0) % 6;
  return (
    <span class={name === 'oz' ? 'avatar bot' : `avatar shade-${shade}`} aria-hidden="true">
      {name === 'oz' ? 'oz' : name.slice(0, 1)}
    </span>
  );
}

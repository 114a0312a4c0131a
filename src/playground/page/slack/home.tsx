import type { VNode } from 'preact';
import { useEffect } from 'preact/hooks';
import { Blocks } from './blocks.tsx';
import { useSession } from './session.ts';

export function HomeView(): VNode {
  const { userId, screen, act } = useSession();
  useEffect(() => void act({ do: 'home' }), [userId]);
  return (
    <section class="pane" aria-label="App Home">
      <header class="pane-title">
        <h2>App Home</h2>
      </header>
      <div class="home">
        {screen.home ? <Blocks blocks={screen.home.blocks} surface="home" /> : <p class="muted">Nothing here yet.</p>}
      </div>
    </section>
  );
}

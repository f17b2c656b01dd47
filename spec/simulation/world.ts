// The real relay and desktop actors, on real SQLite. Only the clock, the network and the directory are made up.
import { Database as Sqlite } from 'bun:sqlite'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Effect, Exit, Layer, Scope, Stream } from 'effect'
import { HttpClient } from 'effect/http'
import { Desktop, DesktopSettings, Gateways } from '../../actors/desktop/desktop-services.ts'
import { desktopLayer } from '../../actors/desktop/repo-host-actor.ts'
import { Accounts, accountsLayer } from '../../actors/relay/accounts.ts'
import { finishPromotion, restoreRepo, startPromotion } from '../../actors/relay/desktop-duty.ts'
import { desktopLinesLayer } from '../../actors/relay/desktop-lines.ts'
import { serveDesktop } from '../../actors/relay/desktop-session.ts'
import { Devices, devicesLayer } from '../../actors/relay/devices.ts'
import { devSettings } from '../../relay/settings/defaults.ts'
import { insertDevice } from '../../runtime/accounts/device-rows.ts'
import { keyringLayer } from '../../runtime/accounts/keyring.ts'
import { Inspector } from '../../runtime/host/actor.ts'
import { homeData, signUpdate } from '../../runtime/identity/plc-operation.ts'
import { Resolver } from '../../runtime/identity/resolver.ts'
import { derivedSigner } from '../../runtime/keys/derived-signer.ts'
import { MasterKey, masterKeyFrom } from '../../runtime/keys/master-key.ts'
import { RelaySettings } from '../../runtime/relay-settings.ts'
import { readBlob } from '../../runtime/repo/blobs.ts'
import { exportRepo } from '../../runtime/repo/export.ts'
import { transact } from '../../runtime/store/database.ts'
import { desktopSchema, relaySchema } from '../../runtime/store/schemas.ts'
import { sqliteDatabase } from '../../runtime/store/sqlite.ts'
import { scratch } from '../support/processes.ts'
import { Computer, Time } from './machine-room.ts'
import { Network } from './network.ts'

export const ACCOUNT = 'account'
export const DESKTOP = 'desktop'
const DEVICE_KEY = 'the key that the handshake proved'
const url = 'http://localhost:1'
const secret = new Uint8Array(32).fill(7)

const directory = { submit: () => Effect.void }
const resolver = { directory, document: () => Effect.undefined, isInDoubt: () => Effect.succeed(false) }

const relayLayer = devicesLayer.pipe(
  Layer.provideMerge(accountsLayer),
  Layer.provideMerge([keyringLayer, desktopLinesLayer]),
  Layer.provideMerge([
    Layer.succeed(RelaySettings, devSettings(url, url)),
    Layer.succeed(MasterKey, masterKeyFrom(secret)),
    Layer.succeed(Resolver, resolver),
  ]),
)

export const ownAccount = Accounts.use((accounts) => accounts.get(ACCOUNT))
export const ownDevice = Devices.use((devices) => devices.get(DESKTOP))

async function* chunksOf(...chunks) {
  yield* chunks
}

export class World {
  readonly time = new Time()
  readonly network = new Network()
  readonly transitions: string[] = []
  readonly #scope = Scope.makeUnsafe()
  readonly #folder = scratch()
  relay: Computer
  desktop: Computer
  /** `{ did, signingKey }`, as the directory has them. */
  identity

  /** With `disks`, each computer starts from a copy of one that `disks()` gave. */
  static async open(disks?) {
    const world = new World()
    for (const schema of [relaySchema, desktopSchema]) {
      const path = join(world.#folder, schema.name)
      if (disks) writeFileSync(path, disks[schema.name])
      const db = await Effect.runPromise(Scope.provide(sqliteDatabase(path, schema), world.#scope))
      world[schema.name] = new Computer(world.time, db)
      world[schema.name].onCrash = () => world.network.sever()
    }
    world.identity = disks?.identity
    await world.boot('relay')
    await world.boot('desktop')
    return world
  }

  disks() {
    const image = (name) => {
      using db = new Sqlite(join(this.#folder, name))
      return db.serialize()
    }
    return { relay: image('relay'), desktop: image('desktop'), identity: this.identity }
  }

  #gateway(process) {
    const { network, relay } = this
    const call = (label, effect) =>
      network.call(label, process, () => (relay.up ? relay.run(Effect.exit(effect)) : undefined))
    const connect = Effect.gen(function* () {
      const [near, far] = network.tunnel(process, relay.process)
      yield* Effect.forkDetach(Effect.ensuring(serveDesktop(far, DEVICE_KEY), Effect.sync(far.close)))
      return near
    })
    const did = this.identity.did
    const car = Effect.flatMap(exportRepo(did), Stream.runCollect)
    const blob = (cid) =>
      Effect.flatMap(readBlob(did, cid), ({ content }) => Effect.promise(() => content.bytes()))
    return {
      dial: Effect.acquireRelease(call('dial', connect), (tunnel) => Effect.sync(tunnel.close), {
        interruptible: true,
      }),
      signingKey: Effect.sync(() => this.identity.signingKey),
      signingKeysSince: () => Effect.sync(() => [this.identity.signingKey]),
      exportRepo: () => Effect.map(call('export', car), (pages) => chunksOf(...pages)),
      exportBlob: (cid) =>
        Effect.map(call('blob', blob(cid)), (bytes) => ({ mimeType: 'text/plain', chunks: chunksOf(bytes) })),
      signalReady: call(
        'ready',
        Effect.flatMap(ownAccount, (account) => finishPromotion(account, DESKTOP)),
      ),
      restoreRepo: (stream) =>
        call(
          'restore',
          Effect.flatMap(ownAccount, (it) => restoreRepo(it, DESKTOP, stream)),
        ),
      log: Effect.never,
      pushTargets: Effect.never,
      preferences: Effect.succeed([]),
      wantedBlobs: () => Effect.succeed([]),
    }
  }

  boot(side: 'relay' | 'desktop') {
    const inspector = Layer.succeed(Inspector, ({ machine, event }) => {
      this.transitions.push(`${machine} ${event.type}`)
    })
    const desktop = (process) =>
      Layer.provideMerge(desktopLayer, [
        Layer.succeed(DesktopSettings, { folder: this.#folder, relay: url, name: 'desk', secret }),
        Layer.succeed(Gateways, { to: () => this.#gateway(process) }),
        // Pairing is not simulated, so nobody answers an offer.
        Layer.succeed(
          HttpClient.HttpClient,
          HttpClient.make(() => Effect.never),
        ),
      ])
    return this[side].boot((process) =>
      Layer.provideMerge(side === 'relay' ? relayLayer : desktop(process), inspector),
    )
  }

  promote() {
    return this.relay.run(
      Effect.flatMap(Effect.all([ownAccount, ownDevice]), ([account, device]) =>
        Effect.ignore(startPromotion(account, device)),
      ),
    )
  }

  /** A network with no faults, until `done` or for at most `seconds`. Gives whether it was done. */
  async calm(done, seconds = 60) {
    for (const end = this.time.now + seconds * 1000; this.time.now < end; await this.time.pass(250)) {
      await this.time.settle()
      for (let count = 0; this.network.packets.length > 0; count++) {
        if (count > 5000) throw new Error('The two sides talk without end')
        this.network.packets.shift().deliver()
        await this.time.settle()
      }
      if (await done()) return true
    }
    return false
  }

  async [Symbol.asyncDispose]() {
    this.relay.crash()
    this.desktop.crash()
    await Effect.runPromise(Scope.close(this.#scope, Exit.void))
    rmSync(this.#folder, { recursive: true })
  }
}

const enrolOwner = Effect.gen(function* () {
  const [accounts, root] = [yield* Accounts, derivedSigner(secret, 'root')]
  const row = { id: ACCOUNT, handle: 'alice.test', email: 'alice@example.com', passwordHash: '' }
  yield* accounts.reserve({ ...row, did: null, hasWallet: true })
  const { signingKey, rotationKey } = yield* accounts.keys(ACCOUNT)
  const data = homeData({
    rotationKeys: [root.getPublicKey(), rotationKey],
    signingKey,
    handle: row.handle,
    endpoint: url,
  })
  const did = yield* accounts.publish(ACCOUNT, yield* signUpdate(data, null, root))
  yield* transact(insertDevice({ id: DESKTOP, account: ACCOUNT, name: 'desk', publicKey: DEVICE_KEY }, 0))
  yield* (yield* Devices).enrol(DESKTOP, 'desktop')
  return { did, signingKey }
})

async function makeDisks() {
  await using world = await World.open()
  world.identity = await world.relay.run(enrolOwner)
  const paired = {
    type: 'pairing.confirmed',
    owner: { did: world.identity.did, handle: 'alice.test', directory: url },
  }
  await world.desktop.run(Desktop.use((desktop) => desktop.turn(({ send }) => send(paired))))
  const before = world.disks()
  await world.promote()
  await world.calm(async () => (await world.relay.run(ownAccount)).state.hasTag('authority:desktop'))
  return { paired: before, promoted: world.disks() }
}

/** The disks of an account whose desktop is paired, and of one whose desktop is promoted. */
export const disks = await makeDisks()

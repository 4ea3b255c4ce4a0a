//! One MQTT connection, in version 3.1.1 or 5, behind one interface. It keeps within what the
//! broker can do. Nothing here waits for the network but [`Connection::next`], so the task that
//! polls can never block itself.

mod failure;
mod incoming;
mod options;

use std::collections::VecDeque;
use std::time::Duration;

use rumqttc::v5::mqttbytes::QoS as QoS5;
use rumqttc::v5::mqttbytes::v5 as packets5;
use rumqttc::{QoS, v5};

pub use incoming::{Grant, Incoming, Received, Rejection};
pub use options::{Session, WINDOW};

use super::endpoint::{Endpoint, Route};
use engine::config::BrokerLimits;
use failure::{Failure, Kind};
use options::{keep_alive, qos_3, qos_5};

/// How long a goodbye may take.
pub const DISCONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// The most that a PUBLISH has beside its topic and payload, or a SUBSCRIBE beside its filters.
pub const HEADER_BYTES: usize = 10;

/// MQTT 3.1.1 has no code for a last will that the broker cannot keep.
const WILL_CURE: &str = "if the broker has no retained messages or no QoS 1, set \
    mqtt.retain = false or mqtt.max_qos = 0, and let its access rules allow our last will";

/// What the config and the broker's CONNACK together allow.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub limits: BrokerLimits,
    pub has_wildcards: bool,
    pub has_shared_subscriptions: bool,
    /// Whether a message that it denies gets an answer that says so.
    pub reports_denials: bool,
    /// How long it keeps our session, if not for ever.
    pub session_seconds: Option<u32>,
}

#[derive(Clone)]
enum Requests {
    V3(rumqttc::AsyncClient),
    V5(v5::AsyncClient),
}

#[derive(Clone)]
pub struct Client {
    requests: Requests,
    pub abilities: Abilities,
}

enum Events {
    V3(Box<rumqttc::EventLoop>),
    V5(Box<v5::EventLoop>),
}

pub struct Connection {
    pub client: Client,
    events: Events,
    /// Whether the broker still had our session.
    pub had_session: bool,
    /// Whether the broker let us in only without our last will.
    pub lacks_will: bool,
    /// Set once it is over, with what the broker had sent just before.
    ending: Option<(VecDeque<Incoming>, Failure)>,
}

impl Abilities {
    pub fn new(limits: BrokerLimits) -> Self {
        Self {
            limits,
            has_wildcards: true,
            has_shared_subscriptions: true,
            reports_denials: false,
            session_seconds: None,
        }
    }

    /// MQTT 5, section 3.2.2.3. rumqttc keeps to the Receive Maximum by itself.
    fn narrow(&mut self, said: &packets5::ConnAckProperties) {
        let limits = &mut self.limits;
        limits.has_qos_1 &= said.max_qos != Some(0);
        limits.has_retain &= said.retain_available != Some(0);
        if let Some(bytes) = said.max_packet_size {
            limits.packet_bytes = limits.packet_bytes.min(bytes);
        }
        self.has_wildcards = said.wildcard_subscription_available != Some(0);
        self.has_shared_subscriptions = said.shared_subscription_available != Some(0);
        self.session_seconds = said
            .session_expiry_interval
            .filter(|seconds| *seconds < u32::MAX);
    }
}

impl Connection {
    /// If the broker objects to the last will, it asks again for less. Errors are for a log, and
    /// hold no secret.
    pub async fn open(endpoint: &Endpoint, session: &Session) -> Result<Self, String> {
        let mut route = endpoint.route().map_err(|problem| problem.line())?;
        let mut asked = session.clone();
        loop {
            let failure = match Self::connect(route.clone(), &asked).await {
                Ok(mut connection) => {
                    connection.lacks_will = asked.will != session.will;
                    return Ok(connection);
                }
                Err(failure) => failure,
            };
            let limits = &mut route.limits;
            match failure.kind {
                _ if asked.will.is_none() => return Err(failure.line()),
                Kind::LacksQos1 if limits.has_qos_1 => limits.has_qos_1 = false,
                Kind::LacksRetain if limits.has_retain => limits.has_retain = false,
                Kind::NotAuthorized => asked.will = None,
                Kind::HungUp => return Err(format!("{}; {WILL_CURE}", failure.line())),
                _ => return Err(failure.line()),
            }
        }
    }

    async fn connect(route: Route, session: &Session) -> Result<Self, Failure> {
        let mut abilities = Abilities::new(route.limits);
        let mut had_session = false;
        let (requests, events) = if route.version_5 {
            let (client, mut events) = options::version_5(route, session);
            if let v5::Event::Incoming(packets5::Packet::ConnAck(ack)) = events.poll().await? {
                had_session = ack.session_present;
                if let Some(said) = &ack.properties {
                    abilities.narrow(said);
                }
            }
            abilities.reports_denials = abilities.limits.has_qos_1;
            // rumqttc takes a Server Keep Alive of 0 as a ping at every turn. A client may ping
            // unasked, and only that finds a connection that has died.
            let ours = keep_alive(&abilities.limits);
            let theirs = events.options.keep_alive();
            if theirs.is_zero() || theirs > ours {
                events.options.set_keep_alive(ours);
            }
            (Requests::V5(client), Events::V5(Box::new(events)))
        } else {
            let (client, mut events) = options::version_3(route, session);
            if let rumqttc::Event::Incoming(rumqttc::Packet::ConnAck(ack)) = events.poll().await? {
                had_session = ack.session_present;
            }
            (Requests::V3(client), Events::V3(Box::new(events)))
        };
        Ok(Self {
            client: Client {
                requests,
                abilities,
            },
            events,
            had_session,
            lacks_will: false,
            ending: None,
        })
    }

    /// Sends what is queued, and waits for the next packet. After an error the connection is over.
    pub async fn next(&mut self) -> Result<Incoming, String> {
        loop {
            if let Some((last_words, failure)) = &mut self.ending {
                return last_words.pop_front().ok_or_else(|| failure.line());
            }
            match self.events.poll().await {
                Ok(incoming) => return Ok(incoming),
                Err(failure) => self.ending = Some((self.events.unread(), failure)),
            }
        }
    }

    /// Waits until the broker has answered `count` of our messages, or at QoS 0 until they are
    /// written. False if it refused any.
    pub async fn acknowledgements(&mut self, mut count: usize) -> Result<bool, String> {
        let mut all_accepted = true;
        while count > 0 {
            match self.next().await? {
                Incoming::Sent(0) => count -= 1,
                Incoming::Acknowledged(_, rejection) => {
                    count -= 1;
                    all_accepted &= rejection.is_none();
                }
                _ => (),
            }
        }
        Ok(all_accepted)
    }

    /// Sends what is queued, and says goodbye, so that the broker drops the last will.
    pub async fn close(mut self) {
        let asked = match &self.client.requests {
            Requests::V3(client) => client.try_disconnect().is_ok(),
            Requests::V5(client) => client.try_disconnect().is_ok(),
        };
        if !asked {
            return;
        }
        while let Ok(incoming) = self.next().await {
            if matches!(incoming, Incoming::Closed) {
                return;
            }
        }
    }
}

impl Events {
    async fn poll(&mut self) -> Result<Incoming, Failure> {
        let (incoming, awaits_pong) = match self {
            Self::V3(events) => (
                events.poll().await?.into(),
                &mut events.state.await_pingresp,
            ),
            Self::V5(events) => (
                events.poll().await?.into(),
                &mut events.state.await_pingresp,
            ),
        };
        // Behind a long backlog, the answer to a ping can take minutes. A message shows as well
        // that the broker lives, and hanging up would only have the backlog sent again.
        if matches!(incoming, Incoming::Message(_)) {
            *awaits_pong = false;
        }
        Ok(incoming)
    }

    /// The packets that were read together with the connection's end. A broker that denies a
    /// message may answer it, and hang up at once.
    fn unread(&mut self) -> VecDeque<Incoming> {
        let mut unread: VecDeque<Incoming> = match self {
            Self::V3(events) => events.state.events.drain(..).map(Into::into).collect(),
            Self::V5(events) => events.state.events.drain(..).map(Into::into).collect(),
        };
        // Its write is what may have failed.
        unread.retain(|incoming| !matches!(incoming, Incoming::Sent(_)));
        unread
    }
}

fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}

impl Client {
    /// In one packet. [`Subscriptions`](super::subscriptions::Subscriptions) takes any number.
    pub fn subscribe(&self, filters: &[String], at_least_once: bool) -> Result<(), String> {
        let at_least_once = at_least_once && self.abilities.limits.has_qos_1;
        let filters = filters.iter().cloned();
        match &self.requests {
            Requests::V3(client) => {
                let qos = qos_3(at_least_once);
                let filters = filters.map(|filter| rumqttc::SubscribeFilter::new(filter, qos));
                client.try_subscribe_many(filters).map_err(text)
            }
            Requests::V5(client) => {
                let qos = qos_5(at_least_once);
                let filters = filters.map(|filter| packets5::Filter::new(filter, qos));
                client.try_subscribe_many(filters).map_err(text)
            }
        }
    }

    pub fn unsubscribe(&self, filter: &str) -> Result<(), String> {
        match &self.requests {
            Requests::V3(client) => client.try_unsubscribe(filter).map_err(text),
            Requests::V5(client) => client.try_unsubscribe(filter).map_err(text),
        }
    }

    /// At QoS 1, and retained, only if the broker can.
    pub fn publish(
        &self,
        topic: String,
        payload: Vec<u8>,
        at_least_once: bool,
        retain: bool,
    ) -> Result<(), String> {
        let at_least_once = at_least_once && self.abilities.limits.has_qos_1;
        let retain = retain && self.abilities.limits.has_retain;
        match &self.requests {
            Requests::V3(client) => client
                .try_publish(topic, qos_3(at_least_once), retain, payload)
                .map_err(text),
            Requests::V5(client) => client
                .try_publish(topic, qos_5(at_least_once), retain, payload)
                .map_err(text),
        }
    }

    /// If the connection has ended this does nothing, and the broker sends the message again.
    pub fn acknowledge(&self, packet_id: u16) {
        match &self.requests {
            Requests::V3(client) => drop(client.try_ack(&rumqttc::Publish {
                pkid: packet_id,
                ..rumqttc::Publish::new("", QoS::AtLeastOnce, [])
            })),
            Requests::V5(client) => drop(client.try_ack(&packets5::Publish {
                pkid: packet_id,
                qos: QoS5::AtLeastOnce,
                ..Default::default()
            })),
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    use super::*;

    /// The broker answers each ping with a message, and never with a pong.
    #[tokio::test]
    async fn messages_keep_a_connection_alive_while_the_pong_waits_behind_them() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        tokio::spawn(async move {
            let (mut socket, _) = listener.accept().await.unwrap();
            let mut answer: &[u8] = b"\x20\x02\0\0";
            while socket
                .read(&mut [0; 256])
                .await
                .is_ok_and(|count| count > 0)
            {
                socket.write_all(answer).await.unwrap();
                answer = b"\x30\x03\0\x01t";
            }
        });
        let mut options = rumqttc::MqttOptions::new("test", "127.0.0.1", port);
        options.set_keep_alive(std::time::Duration::from_secs(1));
        let (_client, events) = rumqttc::AsyncClient::new(options, 1);
        let mut events = Events::V3(Box::new(events));
        let mut messages = 0;
        while messages < 2 {
            let incoming = events.poll().await.map_err(|failure| failure.line());
            messages += usize::from(matches!(incoming.unwrap(), Incoming::Message(_)));
        }
    }
}
